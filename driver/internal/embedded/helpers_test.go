package embedded

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

const patience = 2 * time.Minute

func eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	require.Eventually(tb, done, patience, time.Millisecond, what)
}

// shortDir is a TempDir whose path leaves room for a socket's name.
func shortDir(tb testing.TB) string {
	dir, err := os.MkdirTemp("", "hub")
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// A testHub listens on a socket. It checks that its peers leave nothing behind.
type testHub struct {
	*Hub
	tb   testing.TB
	path string
}

func newTestHub(tb testing.TB, adjust ...func(*quota.Limits)) *testHub {
	limits := quota.Default(1 << 20)
	for _, f := range adjust {
		f(&limits)
	}
	h := &testHub{Hub: newHub(limits), tb: tb, path: filepath.Join(shortDir(tb), "s")}
	listener, err := h.Listen(h.path, ListenOptions{})
	require.NoError(tb, err)
	tb.Cleanup(func() {
		eventually(tb, "the hub lets go of everything", h.ledger.Idle)
		listener.Close()
		h.Close()
	})
	return h
}

func (h *testHub) keep(c abi.Conn, err error) abi.Conn {
	require.NoError(h.tb, err)
	h.tb.Cleanup(func() { assert.NoError(h.tb, c.Close()) })
	return c
}

func (h *testHub) dial() abi.Conn { return h.keep(Dial(h.path, DialOptions{OwnHostOnly: true})) }

func (h *testHub) open() abi.Conn { return h.keep(h.Open(Credentials{UID: 7, PID: -1})) }

// dialAs connects through a socket of its own, as a process with another pid.
func (h *testHub) dialAs(who Credentials) abi.Conn {
	path := filepath.Join(shortDir(h.tb), "s")
	listener, err := h.Listen(path, ListenOptions{As: &who})
	require.NoError(h.tb, err)
	h.tb.Cleanup(listener.Close)
	return h.keep(Dial(path, DialOptions{}))
}

// eachTransport gives test a client and an echoing manager, near and far.
func eachTransport(t *testing.T, test func(t *testing.T, h *testHub, client abi.Conn)) {
	t.Run("client far", func(t *testing.T) {
		h := newTestHub(t)
		serveEcho(t, h.open())
		test(t, h, h.dial())
	})
	t.Run("manager far", func(t *testing.T) {
		h := newTestHub(t)
		serveEcho(t, h.dial())
		test(t, h, h.open())
	})
}

// The codes that echo understands. It answers any other with the call's payload.
const (
	codeEcho = iota
	codeWho
	codeNode // returns a node that accepts descriptors
)

func echo(call *received) *bio.Message {
	switch call.code {
	case codeWho:
		return &bio.Message{Data: le.AppendUint32(le.AppendUint32(nil, call.uid), call.pid)}
	case codeNode:
		return messageOf(bio.FlatObject{Type: bio.TypeBinder, Flags: bio.NodeAcceptsFDs, Value: 1})
	}
	return &call.Message
}

func serveEcho(tb testing.TB, c abi.Conn) {
	require.NoError(tb, c.BecomeContextManager(false))
	var stop atomic.Bool
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		t := &looper{conn: c}
		t.Interrupted = stop.Load
		t.queue(abi.BCEnterLooper)
		done <- t.Loop()
	}()
	tb.Cleanup(func() {
		stop.Store(true)
		c.Interrupt()
		assert.ErrorIs(tb, <-done, errInterrupted)
	})
}

// lockedThread locks the goroutine for the rest of its life.
func lockedThread(c abi.Conn) *looper {
	runtime.LockOSThread()
	return &looper{conn: c}
}

func assertServed(tb testing.TB, c abi.Conn) {
	tb.Helper()
	assert.NoError(tb, roundTrip(lockedThread(c), []byte("still there?")))
}

func roundTrip(t *looper, data []byte) error {
	reply, err := t.Call(0, codeEcho, &bio.Message{Data: data})
	if err != nil {
		return err
	}
	if !bytes.Equal(data, reply.Data) {
		return abi.ErrProtocol
	}
	t.queue(abi.BCFreeBuffer, reply.buffer)
	return t.Flush()
}

// fileNode returns a handle on the manager that accepts descriptors.
func fileNode(tb testing.TB, t *looper) uint32 {
	reply, err := t.Call(0, codeNode, &bio.Message{})
	require.NoError(tb, err)
	return bio.DecodeObject(reply.Data).Handle()
}

func messageOf(objects ...bio.FlatObject) *bio.Message {
	m := &bio.Message{Data: make([]byte, len(objects)*bio.FlatObjectSize)}
	for i, object := range objects {
		object.Encode(m.Data[i*bio.FlatObjectSize:])
		m.Offsets = append(m.Offsets, uint64(i*bio.FlatObjectSize))
	}
	return m
}

func fdObject(fd int) bio.FlatObject {
	return bio.FlatObject{Type: bio.TypeFD, Value: uint64(fd)}
}

// newPipe returns a write end, and a function that closes it and waits until
// every copy of it is closed too.
func newPipe(tb testing.TB) (fd int, drain func() string) {
	var ends [2]int
	require.NoError(tb, unix.Pipe2(ends[:], unix.O_CLOEXEC|unix.O_NONBLOCK))
	reader := os.NewFile(uintptr(ends[0]), "pipe")
	return ends[1], func() string {
		defer reader.Close()
		require.NoError(tb, unix.Close(ends[1]))
		require.NoError(tb, reader.SetReadDeadline(time.Now().Add(patience)))
		var text bytes.Buffer
		_, err := text.ReadFrom(reader)
		require.NoError(tb, err, "a copy of the descriptor is still open")
		return text.String()
	}
}

func (h *testHub) waiters() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.waiting)
}
