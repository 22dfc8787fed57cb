package rpc_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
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

	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

var le = binary.LittleEndian

// A line is one recorded message.
type line struct {
	Case, Dir, Hex, What string
	Conn, FDs            int
}

func (l line) bytes() []byte {
	b, _ := hex.DecodeString(l.Hex)
	return b
}

func (l line) is(prefix string) bool { return strings.HasPrefix(l.What, prefix) }

func (l line) isSetUp() bool { return l.is("connection") || l.is("new session") }

// A recording is one session.
type recording []line

func recordings(t testing.TB, version rpc.Version) map[string]recording {
	data, err := os.ReadFile(fmt.Sprintf("testdata/v%d.jsonl", version.Number()))
	require.NoError(t, err)
	all := map[string]recording{}
	for text := range bytes.Lines(data) {
		var l line
		require.NoError(t, json.Unmarshal(text, &l))
		all[l.Case] = append(all[l.Case], l)
	}
	require.NotEmpty(t, all)
	return all
}

// word returns a word of the first message that is described so, counting from the end if negative.
func (r recording) word(prefix string, at int) int {
	for _, l := range r {
		if b := l.bytes(); l.is(prefix) {
			return int(le.Uint32(b[(at+len(b))%len(b):]))
		}
	}
	return 0
}

func (r recording) count(part string) (n int) {
	for _, l := range r {
		if strings.Contains(l.What, part) {
			n++
		}
	}
	return n
}

// A stage plays libbinder's side of a recording, and compares ours byte for byte.
// Only releases are free: the protocol leaves it open when, where and in what
// groups they go, so their sums are compared. A client may also call on another of
// its outgoing connections than the recorded one did.
type stage struct {
	t      *testing.T
	ours   string // the direction in which we send
	theirs []*net.UnixConn
	spare  chan net.Conn // our ends
	heard  []chan heard
	// spread is set where our client has several connections to call on, and has all its calls.
	spread   chan heard
	lastCall int // its connection

	mu            sync.Mutex
	released, due map[uint64]uint32
	id, ourID     []byte
}

type heard struct {
	conn int
	data []byte
	fds  int
}

func newStage(t *testing.T, r recording, ours string) *stage {
	n := r.count("connection header")
	s := &stage{t: t, ours: ours, spare: make(chan net.Conn, n), released: map[uint64]uint32{}, due: map[uint64]uint32{}}
	if ours == "c2s" && r[0].Case == "oneway_spread" {
		s.spread = make(chan heard, len(r))
	}
	for i := range n {
		ends := socketPair(t)
		s.spare <- ends[0]
		s.theirs, s.heard = append(s.theirs, ends[1]), append(s.heard, make(chan heard, len(r)))
		var setUp []int
		for _, l := range r {
			if l.Conn == i && l.Dir == ours && l.isSetUp() {
				setUp = append(setUp, len(l.bytes()))
			}
		}
		go s.listen(i, ends[1], s.heard[i], setUp)
	}
	close(s.spare)
	return s
}

// listen reads as libbinder does: descriptors count only with a header.
func (s *stage) listen(index int, c *net.UnixConn, to chan<- heard, setUp []int) {
	defer close(to)
	for _, size := range setUp {
		data := make([]byte, size)
		if _, err := io.ReadFull(c, data); err != nil {
			return
		}
		to <- heard{data: data}
	}
	if s.spread != nil {
		to = s.spread
	}
	for {
		data, control := make([]byte, 16), make([]byte, 1024)
		n, size, _, _, err := c.ReadMsgUnix(data, control)
		if err != nil || n != len(data) {
			return
		}
		var fds []int
		if messages, _ := unix.ParseSocketControlMessage(control[:size]); len(messages) > 0 {
			fds, _ = unix.ParseUnixRights(&messages[0])
		}
		for _, fd := range fds {
			_ = unix.Close(fd)
		}
		data = slices.Concat(data, make([]byte, le.Uint32(data[4:])))
		if _, err := io.ReadFull(c, data[16:]); err != nil {
			return
		}
		if data[0] != 2 || len(fds) > 0 || le.Uint32(data[28:]) != 0 {
			to <- heard{index, data, len(fds)}
			continue
		}
		s.mu.Lock()
		s.released[le.Uint64(data[16:])] += le.Uint32(data[24:])
		s.mu.Unlock()
	}
}

func (s *stage) play(r recording) {
	oneWays := false
	for _, l := range r {
		data := l.bytes()
		switch {
		case l.Dir != s.ours:
			// The recorded caller knew by its releases that the one-way calls had run.
			if oneWays && strings.Contains(l.What, "notes()") {
				s.awaitReleases()
			}
			oneWays = oneWays || strings.Contains(l.What, "one-way")
			s.say(l, bytes.Replace(data, s.id, s.ourID, len(s.id)))
		case l.is("dec-strong"):
			s.due[le.Uint64(data[16:])] += le.Uint32(data[24:])
		default:
			s.expect(l, data)
		}
	}
	s.awaitReleases()
}

func (s *stage) say(l line, data []byte) {
	var fds []int
	for _, text := range []string{"ping", "more"}[:l.FDs] {
		if l.Dir == "s2c" {
			text = "pong"
		}
		fds = append(fds, int(pipe(s.t, text).Fd()))
	}
	if s.spread != nil && l.is("reply") {
		l.Conn = s.lastCall
	}
	var rights []byte
	if fds != nil {
		rights = unix.UnixRights(fds...)
	}
	if _, _, err := s.theirs[l.Conn].WriteMsgUnix(data, rights, nil); l.Case != "fd_mode_refused" {
		require.NoError(s.t, err, l.What)
	}
}

func (s *stage) next(l line, want []byte) heard {
	if s.spread == nil || l.isSetUp() {
		return await(s.t, s.heard[l.Conn])
	}
	for range 10_000 { // until the connections' readers have caught up
		got := await(s.t, s.spread)
		if s.lastCall = got.conn; bytes.Equal(got.data, want) {
			return got
		}
		s.spread <- got
		time.Sleep(patience / 10_000)
	}
	return heard{}
}

func (s *stage) expect(l line, want []byte) {
	got := s.next(l, want)
	switch {
	case l.is("reply OK: session id") && len(got.data) == len(want):
		s.id, s.ourID = want[len(want)-32:], got.data[len(want)-32:]
		want = bytes.Replace(want, s.id, s.ourID, 1)
	case strings.Contains(l.What, "that the caller drops"): // we do not send them
		want = want[:len(want)-12]
		le.PutUint32(want[4:], uint32(len(want)-16))
		if len(want) > 20 {
			le.PutUint32(want[20:], 0)
		}
	}
	require.Equal(s.t, hex.EncodeToString(want), hex.EncodeToString(got.data), l.What)
	require.Equal(s.t, l.FDs, got.fds, l.What)
}

func (s *stage) awaitReleases() {
	require.EventuallyWithT(s.t, func(t *assert.CollectT) {
		s.mu.Lock()
		defer s.mu.Unlock()
		assert.Equal(t, s.due, maps.Clone(s.released))
	}, patience, patience/30000)
}

func eachRecording(t *testing.T, test func(*testing.T, string, recording)) {
	for _, version := range versions {
		for name, r := range recordings(t, version) {
			t.Run(fmt.Sprintf("v%d/%s", version.Number(), name), func(t *testing.T) { test(t, name, r) })
		}
	}
}

func TestReplayAsServer(t *testing.T) {
	eachRecording(t, func(t *testing.T, name string, r recording) {
		peer := testpeer.New()
		server := &rpc.Server{
			Root: peer.Object, Concurrency: r.word("reply OK: max threads", -4),
			MaxVersion: versions[r.word("new session response", 0)], NoFiles: name == "fd_mode_refused",
		}
		defer server.Close()
		s := newStage(t, r, "s2c")
		for c := range s.spare {
			server.ServeConn(c)
		}
		s.play(r)
		if name == "fd_mode_refused" {
			assert.Zero(t, await(t, s.heard[0]), "the server hangs up")
		}
	})
}

func TestReplayAsClient(t *testing.T) {
	eachRecording(t, func(t *testing.T, name string, r recording) {
		s := newStage(t, r, "c2s")
		errNoMore := errors.New("the recording has no more connections")
		dialer := rpc.Dialer{
			MaxVersion: versions[r.word("connection header", 0)], NoFiles: r.count("fd mode 1") == 0, Incoming: -1,
			DialContext: func(context.Context, string, string) (net.Conn, error) {
				if c, ok := <-s.spare; ok {
					return c, nil
				}
				return nil, errNoMore
			},
		}
		if n := r.count(", incoming,"); n > 0 {
			dialer.Incoming = n
		}
		played := make(chan struct{})
		go func() {
			defer close(played)
			s.play(r)
			if name == "fd_mode_refused" || t.Failed() {
				_ = s.theirs[0].Close()
			}
		}()
		defer func() { <-played }()

		session, err := dialer.Dial(background, "recording")
		if name == "fd_mode_refused" {
			require.ErrorIs(t, err, errNoMore, "it tries again without descriptors")
			return
		}
		require.NoError(t, err)
		t.Cleanup(func() { _ = session.Close() })
		assert.Equal(t, r.word("new session response", 0), session.Version().Number())
		if r.count("get root") > 0 {
			require.Contains(t, scripts, name)
			scripts[name](t, scene{session.Version(), rootOf(t, session), testpeer.New()})
		}
	})
}
