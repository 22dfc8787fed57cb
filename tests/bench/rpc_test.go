package bench

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"strconv"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// echoInPlace is a method beside testpeer's that does not copy its argument.
const echoInPlace = 100

// BenchmarkRPC makes round trips over a Unix socket, beside two processes that
// exchange as many bytes with blocking reads and writes.
func BenchmarkRPC(b *testing.B) {
	address := "unix:" + filepath.Join(rig.Dir(b), "rpc")
	startPeer(b, "", "rpc-echo", address)
	session, err := rpc.Dial(context.Background(), address)
	must(b, err)
	defer session.Close()
	root, err := session.Root(context.Background())
	must(b, err)
	defer root.Release()
	cancellable, cancel := context.WithCancel(context.Background())
	defer cancel()
	settle()

	for _, c := range []struct {
		name string
		ctx  context.Context
		size int
		code uint32
	}{
		{"ping", context.Background(), 0, 0},
		{"64B", context.Background(), 64, testpeer.EchoBytes},
		{"64B-cancellable", cancellable, 64, testpeer.EchoBytes},
		{"64KiB", context.Background(), 64 << 10, testpeer.EchoBytes},
		{"64KiB-in-place", context.Background(), 64 << 10, echoInPlace},
	} {
		b.Run(c.name, func(b *testing.B) {
			data, n := make([]byte, c.size), rounds/(4+c.size/2048)
			write, read := func(p *binder.Parcel) { p.WriteBytes(data) }, func(p *binder.Parcel) { p.ReadBytes() }
			if c.code == echoInPlace {
				read = func(p *binder.Parcel) { p.ReadRaw(p.ReadLength(1)) }
			}
			call := func(int) { must(b, root.Call(c.ctx, testpeer.Descriptor, c.code, write, read)) }
			if c.size == 0 {
				call = func(int) { must(b, root.Ping(c.ctx)) }
			}
			report(b, measure(n, call), bareSocket(b, c.size, n), "x-socket")
		})
	}
}

// wireSizes returns the bytes of a call with so large an array, and of its reply.
func wireSizes(size int) (up, down int) {
	if size == 0 {
		return 56, 68
	}
	return 88 + size, 76 + size
}

func bareSocket(b *testing.B, size, n int) float64 {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(b, err)
	defer unix.Close(fd)
	path := filepath.Join(rig.Dir(b), "bare")
	startPeer(b, "", "socket-echo", path, strconv.Itoa(size))
	must(b, unix.Connect(fd, &unix.SockaddrUnix{Name: path}))
	up, down := wireSizes(size)
	buffer := make([]byte, up+down)
	return measure(n, func(int) {
		must(b, transfer(unix.SYS_WRITE, fd, buffer[:up]))
		must(b, transfer(unix.SYS_READ, fd, buffer[:down]))
	})
}

// transfer reads or writes all of p as a C program would, unknown to the scheduler.
func transfer(trap uintptr, fd int, p []byte) error {
	for len(p) > 0 {
		switch n, _, errno := unix.RawSyscall(trap, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p))); {
		case errno == unix.EINTR:
		case errno != 0:
			return errno
		case n == 0:
			return io.EOF
		default:
			p = p[n:]
		}
	}
	return nil
}

func socketEcho(test *rig.Link) error {
	size, _ := strconv.Atoi(test.Args[1])
	listener, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err = errors.Join(err, unix.Bind(listener, &unix.SockaddrUnix{Name: test.Args[0]}), unix.Listen(listener, 1)); err != nil {
		return err
	}
	test.Send("ready")
	fd, _, err := unix.Accept(listener)
	up, down := wireSizes(size)
	for buffer := make([]byte, up+down); err == nil; {
		if err = transfer(unix.SYS_READ, fd, buffer[:up]); err == nil {
			err = transfer(unix.SYS_WRITE, fd, buffer[:down])
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func rpcEcho(test *rig.Link) error {
	l, err := rpc.Listen(test.Args[0])
	if err != nil {
		return err
	}
	test.Send("ready")
	return (&rpc.Server{Root: binder.NewObject(testpeer.Descriptor, binder.HandlerFunc(
		func(_ context.Context, code uint32, in, out *binder.Parcel) error {
			if code == echoInPlace {
				out.WriteBytes(in.ReadRaw(in.ReadLength(1)))
			} else {
				out.WriteBytes(in.ReadBytes())
			}
			return nil
		}))}).Serve(l)
}
