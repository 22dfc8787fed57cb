package embedded

import (
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// rawSocket connects, and says nothing.
func (h *testHub) rawSocket() *wire {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(h.tb, err)
	require.NoError(h.tb, unix.Connect(fd, &unix.SockaddrUnix{Name: h.path}))
	setTimeouts(fd, patience)
	w := newWire(fd)
	h.tb.Cleanup(w.close)
	return w
}

// rawPeer returns the first socket of a process, and one that may wait.
func (h *testHub) rawPeer() (first, second *wire) {
	first = h.rawSocket()
	greeting{version: wireVersion}.send(first.fd)
	_, err := readGreeting(first.in.stream)
	require.NoError(h.tb, err)
	return first, h.anotherSocket(first)
}

func (h *testHub) anotherSocket(first *wire) *wire {
	r, err := first.roundTrip(&frame{kind: opNewSocket}, nil, nil)
	require.NoError(h.tb, err)
	require.Len(h.tb, r.files, 1)
	setTimeouts(r.files[0], patience)
	w := newWire(r.files[0])
	h.tb.Cleanup(w.close)
	return w
}

func (w *wire) write(b []byte, fds ...int) {
	out := frameWriter{head: b}
	if len(fds) > 0 {
		out.rights = unix.UnixRights(fds...)
	}
	_ = out.flush(w.fd)
}

// hungUp reads until the hub hangs up, or patience ends.
func (w *wire) hungUp() bool {
	for {
		if _, _, err := w.in.stream.receive(make([]byte, 1<<16), nil); err != nil {
			return errors.Is(err, io.EOF) || errors.Is(err, unix.ECONNRESET)
		}
	}
}

func words(values ...uint32) (b []byte) {
	for _, value := range values {
		b = le.AppendUint32(b, value)
	}
	return b
}

func encode(f frame) []byte {
	var w frameWriter
	w.load(&f)
	return append(w.head, w.rest...)
}

// callFrame calls handle 0 with so many bytes, and reads if room is not 0.
func callFrame(thread, size, room uint32) frame {
	return frame{kind: opExchange, thread: thread, value: room, payload: &model.Payload{Bytes: make([]byte, size)},
		commands: words(uint32(abi.BCTransaction), 0, 0, 0, 0, codeEcho, 0, 0, 0, size, 0, 0, 0, 0, 0, 0, 0)}
}

func TestBadGreetingsAreCutOff(t *testing.T) {
	h := newTestHub(t)
	serveEcho(t, h.open())
	h.rawSocket() // one that never speaks holds nobody up

	garbage := h.rawSocket()
	garbage.write([]byte("GET / HTTP/1.1\r\n\r\n"))
	assert.True(t, garbage.hungUp())

	newer := h.rawSocket()
	greeting{version: wireVersion + 1}.send(newer.fd)
	answer, err := readGreeting(newer.in.stream)
	require.NoError(t, err)
	assert.EqualValues(t, wireVersion, answer.version)
	assert.True(t, newer.hungUp())
	assertServed(t, h.dial())
}

func TestBadFramesEndTheirProcessAlone(t *testing.T) {
	wait := encode(frame{kind: opExchange, value: 256})
	for name, misbehave := range map[string]func(first, second *wire, fd int){
		"garbage":              func(_, w *wire, fd int) { w.write(slices.Repeat([]byte{0xa5}, 9000), fd) },
		"too many commands":    func(_, w *wire, fd int) { w.write(words(opExchange, 0, 0, maxCommands+1, noPayload), fd) },
		"oversized payload":    func(_, w *wire, fd int) { w.write(words(opExchange, 0, 0, 0, abi.MapSize+1), fd) },
		"out of turn":          func(_, w *wire, _ int) { w.write(slices.Concat(wait, wait)) },
		"stray descriptors":    func(_, w *wire, fd int) { w.write(wait, fd, fd) },
		"waiting on the first": func(w, _ *wire, _ int) { w.write(wait) },
		"leaving in mid-frame": func(_, w *wire, fd int) { w.write(words(opExchange, 0, 0, 0, 100), fd); w.close() },
		"leaving while waiting": func(_, w *wire, _ int) {
			_, _ = w.roundTrip(&frame{kind: opExchange}, nil, nil)
			w.write(wait)
			w.close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newTestHub(t)
			serveEcho(t, h.open())
			first, second := h.rawPeer()
			fd, drain := newPipe(t)
			misbehave(first, second, fd)
			assert.True(t, first.hungUp())
			drain()
			eventually(t, "the process is forgotten", h.ledger.Idle)
			assertServed(t, h.dial())
		})
	}
}

func TestPeerThatStopsReadingHoldsNobodyUp(t *testing.T) {
	h := newTestHub(t)
	serveEcho(t, h.open())
	_, stalled := h.rawPeer()
	_, err := stalled.roundTrip(&frame{kind: opExchange}, nil, nil)
	require.NoError(t, err)
	stalled.write(encode(callFrame(0, 2<<20, 256)))
	eventually(t, "the reply is stuck in the socket", func() bool {
		unread, _ := unix.IoctlGetInt(stalled.fd, unix.SIOCINQ)
		return unread > 0
	})
	assertServed(t, h.dial())
	assert.Equal(t, 2<<20, h.ledger.Used(quota.Bytes), "what is stuck stays counted")
}

func TestHalfSentPayloadsAreBounded(t *testing.T) {
	const limit = 3 << 20
	h := newTestHub(t, func(l *quota.Limits) { l[quota.Bytes].Process = limit })
	serveEcho(t, h.open())
	first, last := h.rawPeer()
	for range 10 {
		// More than a socket holds, so the hub has begun on it when this returns.
		h.anotherSocket(first).write(encode(callFrame(0, 1<<20, 0))[:1<<20])
	}
	assert.Equal(t, limit, h.ledger.Used(quota.Bytes))
	assertServed(t, h.dial())

	room := make([]byte, 256)
	r, err := last.roundTrip(new(callFrame(0, 100_000, 256)), room, nil)
	require.NoError(t, err)
	assert.Equal(t, words(uint32(abi.BRNoop), uint32(abi.BRFailedReply)), room[:r.filled])
}

func TestDescriptorFloodIsBounded(t *testing.T) {
	const limit = 40
	h := newTestHub(t, func(l *quota.Limits) { l[quota.Files].Process = limit })
	serveEcho(t, h.open())
	fd, drain := newPipe(t)

	first, _ := h.rawPeer()
	for range 20 {
		// Descriptors that no object names, and others in the midst of a frame.
		first.write(words(opExchange, 0, 0, 0, 8), slices.Repeat([]int{fd}, 30)...)
		first.write(make([]byte, 8), slices.Repeat([]int{fd}, maxFiles)...)
		_, err := first.readResponse(nil, nil)
		require.NoError(t, err)
		assert.LessOrEqual(t, h.ledger.Used(quota.Files), limit)
	}
	drain()
	assertServed(t, h.dial())
}

func TestDescriptorsForAStalledReceiverAreBounded(t *testing.T) {
	h := newTestHub(t, func(l *quota.Limits) { l[quota.Files].Process = 40 })
	stalled, sender := h.dialAs(Credentials{PID: 1}), h.dial()
	_, err := stalled.(*conn).send(frame{kind: opBecomeManager, value: bio.NodeAcceptsFDs}, nil)
	require.NoError(t, err)
	fd, drain := newPipe(t)

	thread, accepted := lockedThread(sender), 0
	for range 100 {
		if thread.Send(0, codeEcho, messageOf(fdObject(fd))) == nil {
			accepted++
		}
	}
	assert.Equal(t, 40, accepted)
	require.NoError(t, stalled.Close())
	drain()
}

func TestSocketsAreBoundedForEachProcessAndUID(t *testing.T) {
	h := newTestHub(t, func(l *quota.Limits) { l[quota.Sockets] = quota.Limit{Process: 2, UID: 3, All: 100} })
	serveEcho(t, h.open())
	first, _ := h.rawPeer()
	r, err := first.roundTrip(&frame{kind: opNewSocket}, nil, nil)
	require.NoError(t, err)
	assert.Equal(t, unix.EMFILE, r.errno)

	assert.ErrorContains(t, roundTrip(lockedThread(h.dial()), nil), "make fewer calls at once")
	_, err = Dial(h.path, DialOptions{})
	assert.ErrorContains(t, err, "takes no more connections")
	assertServed(t, h.dialAs(Credentials{UID: 1<<31 - 2}))
}
