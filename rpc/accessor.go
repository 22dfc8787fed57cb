package rpc

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/socket"
)

// An accessor's own errors, as android.os.IAccessor numbers them.
const (
	cannotCreateSocket = 1
	cannotConnect      = 2
)

// NewAccessor returns an android.os.IAccessor, which connects its callers to the
// server at address. Add it to a manager under the name that the VINTF entry of
// instance gives as its accessor. From Android 15 QPR1, whoever then looks instance
// up gets that server's root object, in libbinder as in package client.
//
// Only the dialer's DialContext, Insecure and Limits.HandshakeTimeout are used.
// Callers speak no TLS, so to have that on the way, let DialContext return a *tls.Conn.
// This process then copies the bytes, and the server sees its certificate. Likewise a
// server on a Unix socket sees this process's uid, whoever calls.
func (d *Dialer) NewAccessor(instance, address string, options ...binder.ObjectOption) *binder.Object {
	attempt := d.dialing(address, nil)
	return binder.NewObject(dialect.AccessorDescriptor, binder.HandlerFunc(func(ctx context.Context, code uint32, _, out *binder.Parcel) error {
		switch code {
		case dialect.AddConnectionCode:
			file, err := attempt.openFile(ctx)
			if err == nil {
				aidlrt.WriteFile(out, file)
			}
			return err
		case dialect.InstanceNameCode:
			out.WriteString(instance)
			return nil
		}
		return binder.ErrUnknownTransaction
	}), options...)
}

func (d *dialing) openFile(ctx context.Context) (*os.File, error) {
	failure := func(code int32, err error) error {
		return &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: code, Message: err.Error()}
	}
	ctx, cancel := context.WithTimeout(ctx, d.limits.HandshakeTimeout)
	defer cancel()
	c, err := d.open(ctx)
	if err != nil {
		return nil, failure(cannotConnect, err)
	}
	socket.KeepAlive(c, d.limits.PeerTimeout)
	var file *os.File
	switch plain, isSocket := c.(syscall.Conn); {
	case !d.insecure && socket.IsExposed(c.RemoteAddr()) && !isTLS(c):
		_ = c.Close()
		return nil, failure(cannotConnect, ErrInsecure)
	case !isSocket:
		file, err = copyThrough(c)
	default:
		file, err = duplicate(plain)
		_ = c.Close()
	}
	if err != nil {
		return nil, failure(cannotCreateSocket, err)
	}
	return file, nil
}

// isTLS knows a *tls.Conn without its package, which a build may leave out.
func isTLS(c net.Conn) bool {
	_, ok := c.(interface{ HandshakeContext(context.Context) error })
	return ok
}

func duplicate(c syscall.Conn) (file *os.File, err error) {
	raw, closedErr := c.SyscallConn()
	if closedErr == nil {
		closedErr = raw.Control(func(original uintptr) {
			var fd int
			if fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0); err == nil {
				file = os.NewFile(uintptr(fd), "rpc")
			}
		})
	}
	return file, errors.Join(closedErr, err)
}

// copyThrough takes over a connection that is no mere socket, and returns one that leads to it.
func copyThrough(c net.Conn) (*os.File, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	ours := os.NewFile(uintptr(ends[0]), "rpc")
	pass := func(to, from io.ReadWriteCloser) {
		_, _ = io.Copy(to, from)
		_, _ = to.Close(), from.Close()
	}
	go pass(c, ours)
	go pass(ours, c)
	return os.NewFile(uintptr(ends[1]), "rpc"), nil
}

// DialAccessor begins a session on the sockets that an android.os.IAccessor hands
// out, as package client does for a lookup. The accessor must be that of instance.
// Where its sockets lead is its business, so the dialer's DialContext and Insecure are not used.
func (d *Dialer) DialAccessor(ctx context.Context, accessor *binder.Object, instance string) (*Session, error) {
	var name string
	err := accessor.Call(ctx, dialect.AccessorDescriptor, dialect.InstanceNameCode, nil, func(p *binder.Parcel) { name = p.ReadString() })
	if err == nil && name != instance {
		err = fmt.Errorf("it is that of %q", name)
	}
	if err != nil {
		return nil, fmt.Errorf("rpc: asking the accessor of %q: %w", instance, err)
	}
	through := *d
	through.Insecure = true
	through.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) {
		var file *os.File
		if err := accessor.Call(ctx, dialect.AccessorDescriptor, dialect.AddConnectionCode, nil, func(p *binder.Parcel) { file = aidlrt.ReadFile(aidlrt.NewReader(p)) }); err != nil {
			return nil, err
		}
		defer file.Close()
		return socket.FileConn(file)
	}
	return through.Dial(ctx, "accessor:"+instance)
}
