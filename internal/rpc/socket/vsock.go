package socket

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A VsockAddr is the address of a vsock socket, which package net does not know.
type VsockAddr struct{ CID, Port uint32 }

// Network returns "vsock".
func (VsockAddr) Network() string { return "vsock" }

func (a VsockAddr) String() string {
	if a.CID == unix.VMADDR_CID_ANY {
		return fmt.Sprint(a.Port)
	}
	return fmt.Sprintf("%d:%d", a.CID, a.Port)
}

func parseVsock(address string) (*unix.SockaddrVM, error) {
	cidText, portText, hasCID := strings.Cut(address, ":")
	if !hasCID {
		cidText, portText = fmt.Sprint(uint32(unix.VMADDR_CID_ANY)), cidText
	}
	cid, cidErr := strconv.ParseUint(cidText, 10, 32)
	port, portErr := strconv.ParseUint(portText, 10, 32)
	if cidErr != nil || portErr != nil {
		return nil, fmt.Errorf("%q is no vsock address: use PORT to listen and CID:PORT to dial, both numbers", address)
	}
	return &unix.SockaddrVM{CID: uint32(cid), Port: uint32(port)}, nil
}

// vsockAddr returns the address that get reports, and whether f is a vsock socket.
func vsockAddr(f syscall.Conn, get func(int) (unix.Sockaddr, error)) (addr VsockAddr, ok bool) {
	control(f, func(fd int) {
		name, _ := get(fd)
		if vm, isVM := name.(*unix.SockaddrVM); isVM {
			addr, ok = VsockAddr{vm.CID, vm.Port}, true
		}
	})
	return addr, ok
}

// control does nothing if f is closed.
func control(f syscall.Conn, do func(fd int)) {
	if raw, err := f.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { do(int(fd)) })
	}
}

type vsockConn struct {
	*os.File
	local, remote VsockAddr
}

func newVsockConn(f *os.File) *vsockConn {
	c := &vsockConn{File: f}
	c.local, _ = vsockAddr(f, unix.Getsockname)
	c.remote, _ = vsockAddr(f, unix.Getpeername)
	return c
}

func (c *vsockConn) LocalAddr() net.Addr  { return c.local }
func (c *vsockConn) RemoteAddr() net.Addr { return c.remote }

type vsockListener struct {
	file   *os.File
	addr   VsockAddr
	closed atomic.Bool
}

func newVsockListener(f *os.File) *vsockListener {
	l := &vsockListener{file: f}
	l.addr, _ = vsockAddr(f, unix.Getsockname)
	return l
}

func (l *vsockListener) Addr() net.Addr { return l.addr }

func (l *vsockListener) Close() error {
	l.closed.Store(true)
	return l.file.Close()
}

const socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC

func (l *vsockListener) Accept() (net.Conn, error) {
	var fd int
	var acceptErr error
	raw, err := l.file.SyscallConn()
	if err == nil {
		err = raw.Read(func(listening uintptr) bool {
			fd, _, acceptErr = unix.Accept4(int(listening), socketFlags)
			return !errors.Is(acceptErr, unix.EAGAIN)
		})
	}
	if err == nil {
		err = acceptErr
	} else if l.closed.Load() {
		err = net.ErrClosed
	}
	if err != nil {
		return nil, &net.OpError{Op: "accept", Net: "vsock", Addr: l.addr, Err: err}
	}
	return newVsockConn(os.NewFile(uintptr(fd), "vsock")), nil
}

// openVsock returns a socket that prepare has bound or begun to connect.
func openVsock(prepare func(fd int) error) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_VSOCK, unix.SOCK_STREAM|socketFlags, 0)
	if err != nil {
		return nil, fmt.Errorf("%w (is a vsock module loaded, such as vhost_vsock on a host?)", err)
	}
	if err := prepare(fd); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "vsock"), nil
}

func listenVsock(address string) (net.Listener, error) {
	addr, err := parseVsock(address)
	if err != nil {
		return nil, err
	}
	f, err := openVsock(func(fd int) error {
		if err := unix.Bind(fd, addr); err != nil {
			return err
		}
		return unix.Listen(fd, unix.SOMAXCONN)
	})
	if err != nil {
		return nil, &net.OpError{Op: "listen", Net: "vsock", Addr: VsockAddr{addr.CID, addr.Port}, Err: err}
	}
	return newVsockListener(f), nil
}

func dialVsock(ctx context.Context, address string) (net.Conn, error) {
	addr, err := parseVsock(address)
	if err != nil {
		return nil, err
	}
	if addr.CID == unix.VMADDR_CID_ANY {
		return nil, fmt.Errorf("dialing vsock needs a CID, as in vsock:2:%d for the host", addr.Port)
	}
	f, err := openVsock(func(fd int) error {
		if err := unix.Connect(fd, addr); !errors.Is(err, unix.EINPROGRESS) {
			return err
		}
		return nil
	})
	if err == nil {
		if err = awaitConnection(ctx, f); err == nil {
			return newVsockConn(f), nil
		}
		_ = f.Close()
	}
	return nil, &net.OpError{Op: "dial", Net: "vsock", Addr: VsockAddr{addr.CID, addr.Port}, Err: err}
}

func awaitConnection(ctx context.Context, f *os.File) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = f.SetWriteDeadline(time.Unix(1, 0)) })
	var failure error
	err = raw.Write(func(fd uintptr) bool {
		if errno, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); errno != 0 {
			failure = unix.Errno(errno)
			return true
		}
		_, pending := unix.Getpeername(int(fd))
		return pending == nil
	})
	if !stop() {
		return ctx.Err()
	}
	return errors.Join(err, failure)
}

// FileConn is net.FileConn with vsock. It leaves f to the caller.
func FileConn(f *os.File) (net.Conn, error) {
	if _, ok := vsockAddr(f, unix.Getsockname); !ok {
		return net.FileConn(f)
	}
	own, err := pollable(f)
	if err != nil {
		return nil, err
	}
	return newVsockConn(own), nil
}

// FileListener is net.FileListener with vsock. It leaves f to the caller.
func FileListener(f *os.File) (net.Listener, error) {
	if _, ok := vsockAddr(f, unix.Getsockname); !ok {
		return net.FileListener(f)
	}
	own, err := pollable(f)
	if err != nil {
		return nil, err
	}
	return newVsockListener(own), nil
}

func pollable(f *os.File) (*os.File, error) {
	own, err := -1, os.ErrClosed
	control(f, func(fd int) { own, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0) })
	if err != nil {
		return nil, fmt.Errorf("duplicating a vsock socket: %w", err)
	}
	_ = unix.SetNonblock(own, true)
	return os.NewFile(uintptr(own), "vsock"), nil
}
