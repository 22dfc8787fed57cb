package androidtest

import (
	"bytes"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const patience = 2 * time.Minute

// Inbox holds what a stand-in socket has received.
type Inbox struct {
	t        testing.TB
	received chan []byte
}

func newInbox(t testing.TB) *Inbox { return &Inbox{t: t, received: make(chan []byte, 4096)} }

// Next waits for the next message.
func (in *Inbox) Next() []byte {
	in.t.Helper()
	return in.Find("")
}

// Find skips to the next message that contains text.
func (in *Inbox) Find(text string) []byte {
	in.t.Helper()
	for timeout := time.After(patience); ; {
		select {
		case message := <-in.received:
			if bytes.Contains(message, []byte(text)) {
				return message
			}
		case <-timeout:
			require.FailNow(in.t, "no message came", "wanted one with %q", text)
		}
	}
}

// Pending returns how many messages have come and not been taken.
func (in *Inbox) Pending() int { return len(in.received) }

// Init listens on the property socket. It reads each request, sends answer and hangs up.
func (r *Root) Init(answer string) *Inbox {
	r.t.Helper()
	in, resume := r.BusyInit(answer)
	resume()
	return in
}

// BusyInit is an Init that accepts nothing until resume is called. Like the real
// one it has a backlog of 8.
func (r *Root) BusyInit(answer string) (in *Inbox, resume func()) {
	r.t.Helper()
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: r.Path("dev/socket/property_service")})
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = listener.Close() })
	raw, err := listener.SyscallConn()
	require.NoError(r.t, err)
	require.NoError(r.t, raw.Control(func(fd uintptr) { require.NoError(r.t, syscall.Listen(int(fd), 8)) }))
	in = newInbox(r.t)
	serve := func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			request := make([]byte, 4096)
			n, _ := conn.Read(request)
			in.received <- request[:n]
			_, _ = conn.Write([]byte(answer))
			_ = conn.Close()
		}
	}
	return in, func() { go serve() }
}

// Datagrams listens on a datagram socket, such as dev/socket/logdw, until stop is called or the test ends.
func (r *Root) Datagrams(name string) (in *Inbox, stop func()) {
	r.t.Helper()
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: r.Path(name)})
	require.NoError(r.t, err)
	stop = func() { _ = conn.Close() }
	r.t.Cleanup(stop)
	in = newInbox(r.t)
	go func() {
		buffer := make([]byte, 1<<16)
		for n, err := conn.Read(buffer); err == nil; n, err = conn.Read(buffer) {
			in.received <- bytes.Clone(buffer[:n])
		}
	}()
	return in, stop
}
