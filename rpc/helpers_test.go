package rpc_test

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

const patience = time.Minute

var (
	background = context.Background()
	versions   = []rpc.Version{rpc.Version0, rpc.Version1, rpc.Version2}
)

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	require.Eventually(t, done, patience, 2*time.Millisecond, what)
}

func await[T any](t testing.TB, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(patience):
		require.FailNow(t, "waited in vain")
	}
	return value
}

func socketPair(t testing.TB) (ends [2]*net.UnixConn) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	for i, fd := range fds {
		f := os.NewFile(uintptr(fd), "pair")
		c, err := net.FileConn(f)
		require.NoError(t, err)
		require.NoError(t, f.Close())
		ends[i] = c.(*net.UnixConn)
		t.Cleanup(func() { _ = c.Close() })
	}
	return ends
}

// unixAddress is short enough for a socket, whatever the test is called.
func unixAddress(t testing.TB) string {
	dir, err := os.MkdirTemp("", "rpc")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return "unix:" + filepath.Join(dir, "socket")
}

// serveBy has serve serve at an address until the test ends, and returns the address to dial.
func serveBy(t testing.TB, server *rpc.Server, address string, serve func(net.Listener) error) string {
	l, err := rpc.Listen(address)
	require.NoError(t, err)
	ended := make(chan error)
	go func() { ended <- serve(l) }()
	t.Cleanup(func() {
		assert.NoError(t, server.Close())
		assert.ErrorIs(t, await(t, ended), rpc.ErrServerClosed)
	})
	return l.Addr().Network() + ":" + l.Addr().String()
}

func serve(t testing.TB, server *rpc.Server) string {
	return serveBy(t, server, unixAddress(t), server.Serve)
}

func rootOf(t testing.TB, session *rpc.Session) *binder.Object {
	t.Helper()
	t.Cleanup(func() { _ = session.Close() })
	root, err := session.Root(background)
	require.NoError(t, err)
	t.Cleanup(root.Release) // and the collector does not
	return root
}

func dial(t testing.TB, dialer rpc.Dialer, address string) (*rpc.Session, *binder.Object) {
	t.Helper()
	session, err := dialer.Dial(background, address)
	require.NoError(t, err)
	return session, rootOf(t, session)
}

// handler returns an object with the test's interface.
func handler(serve binder.HandlerFunc) *binder.Object {
	return binder.NewObject(testpeer.Descriptor, serve)
}

func call(t testing.TB, o *binder.Object, code uint32, args func(*binder.Parcel)) {
	t.Helper()
	require.NoError(t, o.Call(background, testpeer.Descriptor, code, args, nil))
}

func send(t testing.TB, o *binder.Object, code uint32, args func(*binder.Parcel)) {
	t.Helper()
	require.NoError(t, o.Send(background, testpeer.Descriptor, code, args))
}

func callInt(t testing.TB, o *binder.Object, code uint32, args func(*binder.Parcel)) int {
	t.Helper()
	n, err := testpeer.Int(background, o, code, args)
	require.NoError(t, err)
	return int(n)
}

func callObject(t testing.TB, o *binder.Object, code uint32, args func(*binder.Parcel)) *binder.Object {
	t.Helper()
	result, err := testpeer.Object(background, o, code, args)
	require.NoError(t, err)
	t.Cleanup(result.Release)
	return result
}

func pipe(t testing.TB, text string) *os.File {
	f, err := testpeer.Pipe(text)
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Close() })
	return f
}

func readFDs(t testing.TB, o, argument *binder.Object, texts ...string) (joined string, _ error) {
	err := o.Call(background, testpeer.Descriptor, testpeer.ReadFDs, func(p *binder.Parcel) {
		testpeer.Args(argument, int32(len(texts)))(p)
		for _, text := range texts {
			f := pipe(t, text)
			p.WriteFile(f)
			_ = f.Close()
		}
	}, func(p *binder.Parcel) { joined = p.ReadString() })
	return joined, err
}

func openFD(o *binder.Object) (f *os.File, _ error) {
	err := o.Call(background, testpeer.Descriptor, testpeer.OpenFD, nil, func(p *binder.Parcel) {
		p.ReadRaw(8)
		f = p.ReadFile()
	})
	return f, err
}
