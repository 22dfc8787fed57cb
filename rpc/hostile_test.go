package rpc_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
	"github.com/go-svcmgr/servicemanager/rpc"
)

var rootAddress = wire.NewAddress(true, 0)

func words(all ...uint32) (b []byte) {
	for _, word := range all {
		b = le.AppendUint32(b, word)
	}
	return b
}

var token = func() []byte {
	var w bio.Writer
	w.Text(testpeer.Descriptor)
	return w.Data
}()

// message encodes a call with a parcel and its table.
func message(t wire.Transaction, data []byte, table ...uint32) []byte {
	return slices.Concat(t.Append(nil, len(data), len(table)), data, words(table...))
}

func toRoot(code uint32, arguments []byte, table ...uint32) []byte {
	return message(wire.Transaction{Target: rootAddress, Code: code}, slices.Concat(token, arguments), table...)
}

func oneWay(number uint64) []byte {
	return message(wire.Transaction{Target: rootAddress, Code: testpeer.Note, Flags: wire.FlagOneWay, Number: number}, slices.Concat(token, words(0)))
}

// A rawClient says what no library would.
type rawClient struct {
	*net.UnixConn
	t *testing.T
}

func connect(t *testing.T, address string) rawClient {
	c, err := net.Dial("unix", strings.TrimPrefix(address, "unix:"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	require.NoError(t, c.SetDeadline(time.Now().Add(patience)))
	return rawClient{c.(*net.UnixConn), t}
}

func (c rawClient) say(b []byte, files ...*os.File) {
	var fds []int
	for _, f := range files {
		fds = append(fds, int(f.Fd()))
	}
	if fds != nil {
		n, _, _ := c.WriteMsgUnix(b, unix.UnixRights(fds...), nil)
		b = b[max(n, 0):]
	}
	_, _ = c.Write(b) // the server may have hung up
}

// begin sets a session up, and gets the root.
func (c rawClient) begin() rawClient {
	c.say(wire.AppendReady(wire.Hello{Version: wire.V2, FDMode: wire.UnixFDs}.Append(nil)))
	_, err := io.ReadFull(c, make([]byte, wire.WelcomeSize))
	require.NoError(c.t, err)
	c.say(message(wire.Transaction{Code: wire.CodeRoot}, nil))
	require.Equal(c.t, bio.OK, c.status())
	return c
}

func (c rawClient) reply() (bio.Status, []byte) {
	for {
		raw := make([]byte, wire.HeaderSize)
		_, err := io.ReadFull(c, raw)
		require.NoError(c.t, err)
		h := wire.ParseHeader(raw)
		body := make([]byte, h.Size)
		_, err = io.ReadFull(c, body)
		require.NoError(c.t, err)
		if h.Command == wire.CommandReply {
			status, payload, err := wire.ParseReply(wire.V2, body)
			require.NoError(c.t, err)
			return bio.Status(status), payload.Data
		}
	}
}

func (c rawClient) status() bio.Status {
	status, _ := c.reply()
	return status
}

func (c rawClient) awaitHangUp() {
	if _, err := io.Copy(io.Discard, c); !errors.Is(err, unix.ECONNRESET) {
		require.NoError(c.t, err)
	}
}

// A victim is a server that tells of its sessions.
type victim struct {
	address  string
	sessions chan *rpc.Session
	released chan (<-chan struct{})
}

func newVictim(t *testing.T, server *rpc.Server) victim {
	v := victim{sessions: make(chan *rpc.Session, 100), released: make(chan (<-chan struct{}), 100)}
	server.NewRoot = func(s *rpc.Session) (*binder.Object, error) {
		root := testpeer.New()
		v.sessions <- s
		v.released <- root.Unreferenced()
		return root.Object, nil
	}
	v.address = serve(t, server)
	return v
}

// tracer returns a file to send, and a function that waits until nobody else has it.
func tracer(t *testing.T) (*os.File, func()) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	return w, func() {
		require.NoError(t, errors.Join(w.Close(), r.SetDeadline(time.Now().Add(patience))))
		_, err := io.ReadAll(r)
		require.NoError(t, errors.Join(err, r.Close()), "a descriptor has leaked")
	}
}

func TestALiarEndsOnlyItsOwnSession(t *testing.T) {
	at := uint32(len(token))
	grown := toRoot(testpeer.EchoInt, words(1))
	le.PutUint32(grown[wire.HeaderSize+24:], 1000)
	for why, lie := range map[string][]byte{
		"means nothing":                 words(9, 0, 0, 0),
		"command 2 with 17 bytes":       words(2, 17, 0, 0),
		"the limit is":                  words(0, 0xffffffff, 0, 0),
		"shorter than its own header":   words(0, 4, 0, 0, 0),
		"claims 1000 bytes":             grown,
		"nobody waits for":              wire.AppendReply(nil, wire.V2, 0, 0, 0),
		"called server#7":               message(wire.Transaction{Target: wire.NewAddress(true, 7)}, nil),
		"gave back 2 references":        wire.Release{Address: rootAddress, Amount: 2}.Append(nil),
		"references to client#1":        wire.Release{Address: wire.NewAddress(false, 1), Amount: 1}.Append(nil),
		"sent the address server#5":     toRoot(testpeer.Hold, words(1, 3, 5, 12), at),
		"sent the address 0x5":          toRoot(testpeer.Hold, words(1, 5, 0, 12), at),
		"listed at 4294967292":          toRoot(testpeer.Hold, words(1, 1, 0, 12), 0xfffffffc),
		"out of order":                  toRoot(testpeer.Hold, words(1, 1, 0, 12), at, at+4),
		"is no object":                  toRoot(testpeer.Hold, words(1, 1, 0), at),
		"one-way call 3 to server#0 tw": slices.Concat(oneWay(3), oneWay(3)),
		"none has run":                  slices.Concat(oneWay(1), oneWay(2), oneWay(3), oneWay(4)),
		"stalled":                       toRoot(testpeer.EchoBytes, make([]byte, 5000))[:3000],
		"peer stalled":                  bytes.Repeat(toRoot(testpeer.EchoBytes, append(words(100_000), make([]byte, 100_000)...)), 30),
	} {
		t.Run(why, func(t *testing.T) {
			v := newVictim(t, &rpc.Server{Limits: rpc.Limits{QueuedCalls: 3, PeerTimeout: 100 * time.Millisecond}})
			liar := connect(t, v.address).begin()
			session, released := await(t, v.sessions), await(t, v.released)
			_, bystander := dial(t, rpc.Dialer{Outgoing: 1, Incoming: -1}, v.address)
			file, noLeak := tracer(t)
			liar.say(lie, file)
			await(t, session.Done())
			assert.ErrorIs(t, session.Err(), binder.ErrDeadObject)
			assert.ErrorContains(t, session.Err(), why)
			liar.awaitHangUp()
			await(t, released)
			noLeak()
			assert.NoError(t, bystander.Ping(background))
		})
	}
}

func TestABadParcelFailsOnlyItsCall(t *testing.T) {
	at := uint32(len(token))
	client := connect(t, newVictim(t, &rpc.Server{}).address).begin()
	for name, c := range map[string]struct {
		message []byte
		files   int
		want    bio.Status
	}{
		"a forged binder":      {toRoot(testpeer.IsMine, words(1, 3, 0, 12)), 0, bio.BadType},
		"no stability":         {toRoot(testpeer.Hold, words(1, 1, 0, 0), at), 0, bio.BadType},
		"a stable null":        {toRoot(testpeer.Hold, words(0, 12)), 0, bio.BadType},
		"a forged descriptor":  {toRoot(testpeer.ReadFDs, words(0, 0, 1, 2, 0)), 0, bio.OK}, // an exception
		"a missing descriptor": {toRoot(testpeer.ReadFDs, words(0, 0, 1, 2, 0), at+12), 0, bio.BadValue},
		"an unlisted one":      {toRoot(testpeer.Ignore, nil), 3, bio.BadValue},
		"a wrong index":        {toRoot(testpeer.Ignore, words(2, 1), at), 1, bio.BadValue},
		"an unread one":        {toRoot(testpeer.Ignore, words(2, 0), at), 1, bio.OK},
	} {
		file, noLeak := tracer(t)
		client.say(c.message, slices.Repeat([]*os.File{file}, c.files)...)
		status, data := client.reply()
		assert.Equal(t, c.want, status, name)
		if name == "a forged descriptor" {
			assert.NotZero(t, le.Uint32(data))
		}
		noLeak()
	}
}

func TestAClientMayAskForDescriptorsWhereThereAreNone(t *testing.T) {
	server, ends := &rpc.Server{Root: testpeer.New().Object}, socketPair(t)
	defer server.Close()
	server.ServeConn(struct{ net.Conn }{ends[0]})
	client := rawClient{ends[1], t}.begin()
	client.say(toRoot(testpeer.OpenFD, nil))
	assert.Equal(t, bio.BadValue, client.status())
}

// Nothing answers the set-up of a further connection, so a call may arrive with it.
func TestDescriptorsMayComeRightBehindTheSetUp(t *testing.T) {
	server := &rpc.Server{Root: testpeer.New().Object}
	defer server.Close()
	first, second := socketPair(t), socketPair(t)
	server.ServeConn(first[0])
	client := rawClient{first[1], t}.begin()
	client.say(message(wire.Transaction{Code: wire.CodeSessionID}, nil))
	_, id := client.reply()

	client = rawClient{second[1], t}
	client.say(wire.AppendReady(append(wire.Hello{IDSize: wire.IDSize}.Append(nil), id[4:]...)))
	client.say(toRoot(testpeer.ReadFDs, words(0, 0, 1, 2, 0), uint32(len(token))+12), pipe(t, "a"))
	server.ServeConn(second[0])
	status, data := client.reply()
	assert.Equal(t, bio.OK, status)
	assert.Equal(t, words(0, 1, 'a'), data)
}

// libbinder's services pass on what their own calls gave them.
func TestTheStatusOfAReplyIsNoDeath(t *testing.T) {
	reply := func(status bio.Status, data []byte, table ...uint32) []byte {
		return slices.Concat(wire.AppendReply(nil, wire.V2, int32(status), len(data), len(table)), data, words(table...))
	}
	ends, dialer := socketPair(t), lean
	dialer.DialContext = func(context.Context, string, string) (net.Conn, error) { return ends[0], nil }
	go func() {
		for _, answer := range [][]byte{
			wire.AppendWelcome(nil, wire.V2), reply(bio.OK, words(1)), reply(bio.OK, words(32, 0, 0, 0, 0, 0, 0, 0, 0)),
			reply(bio.OK, words(1, 3, 0, 12), 0), reply(bio.DeadObject, nil),
		} {
			_, _ = ends[1].Read(make([]byte, 1000))
			_, _ = ends[1].Write(answer)
		}
	}()
	_, root := dial(t, dialer, "")
	assert.Equal(t, binder.ErrDeadObject, root.Ping(background))
	assert.NoError(t, root.Send(background, testpeer.Descriptor, 1, nil))
}

// libbinder forgets its count when it releases an object, and may get the same
// address again before the release has arrived.
func TestOneWayCallsMayCountFromZeroAgain(t *testing.T) {
	client := connect(t, newVictim(t, &rpc.Server{}).address).begin()
	client.say(slices.Concat(oneWay(0), oneWay(1), oneWay(2), oneWay(1), oneWay(0), toRoot(testpeer.Notes, nil)))
	_, data := client.reply()
	assert.Equal(t, words(0, 5), data[:8])
}

func TestStrangersAreTurnedAway(t *testing.T) {
	var log lockedBuffer
	v := newVictim(t, &rpc.Server{Log: slog.New(slog.NewTextHandler(&log, nil))})
	for why, greeting := range map[string][]byte{
		"does not speak RPC binder": []byte("GET / HTTP/1.1\r\nHost: x\r\n\r\n"),
		"unknown or has ended":      wire.AppendReady(append(wire.Hello{IDSize: wire.IDSize}.Append(nil), make([]byte, wire.IDSize)...)),
		"asks to pass descriptors":  wire.AppendReady(wire.Hello{FDMode: 2}.Append(nil)),
	} {
		c := connect(t, v.address)
		c.say(greeting)
		c.awaitHangUp()
		eventually(t, why, func() bool { return strings.Contains(log.String(), why) })
	}
	assert.Empty(t, v.sessions)
	connect(t, serve(t, &rpc.Server{Limits: rpc.Limits{HandshakeTimeout: time.Millisecond}})).awaitHangUp()
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

func TestSilentConnectionsKeepNobodyOut(t *testing.T) {
	server := &rpc.Server{Root: testpeer.New().Object, Limits: rpc.Limits{HandshakeTimeout: time.Hour}}
	address := serve(t, server)
	oldest, theirs := net.Pipe()
	for range 2049 {
		server.ServeConn(theirs)
		_, theirs = net.Pipe()
	}
	_, err := oldest.Read(make([]byte, 1))
	assert.Equal(t, io.EOF, err)
	_, root := dial(t, rpc.Dialer{}, address)
	assert.NoError(t, root.Ping(background))
}

func TestASilentServerCostsItsTimeout(t *testing.T) {
	address := unixAddress(t)
	l, err := rpc.Listen(address)
	require.NoError(t, err)
	defer l.Close()
	_, err = (&rpc.Dialer{Limits: rpc.Limits{HandshakeTimeout: time.Millisecond}}).Dial(background, address)
	assert.ErrorIs(t, err, context.DeadlineExceeded)
	ctx, cancel := context.WithCancel(background)
	time.AfterFunc(time.Millisecond, cancel)
	_, err = rpc.Dial(ctx, address)
	assert.ErrorIs(t, err, context.Canceled)
}
