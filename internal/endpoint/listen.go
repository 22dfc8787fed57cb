package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"os/user"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/rpc/socket"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// Listen returns the socket for a device named rpc:ADDRESS: the one that systemd or
// Android's init has made for this process, or else a new one. A new Unix socket is
// for this user, and for group unless that is empty.
func Listen(name, group string, s Security) (net.Listener, error) {
	l, err := listen(strings.TrimPrefix(name, device.RPCPrefix), group)
	switch {
	case errors.Is(err, unix.EADDRINUSE):
		return nil, &driver.DeviceError{Device: name, Err: driver.ErrManagerExists, Cure: "stop what listens there, or name another address"}
	case err != nil:
		return nil, &driver.DeviceError{Device: name, Err: err}
	case socket.IsExposed(l.Addr()) && !s.WantsTLS() && !s.Insecure:
		_ = l.Close()
		return nil, &driver.DeviceError{Device: name, Err: rpc.ErrInsecure, Cure: "give --tls-cert, --tls-key and --tls-ca, or --insecure"}
	}
	return l, nil
}

func listen(address, group string) (net.Listener, error) {
	path, isUnix := strings.CutPrefix(address, "unix:")
	fd, isInherited := inherited(path)
	switch {
	case group != "" && (isInherited || !isUnix):
		return nil, errors.New("--socket-group is only for a Unix socket that the daemon makes itself")
	case isInherited:
		file := os.NewFile(uintptr(fd), address)
		defer file.Close()
		// Init only binds, unless the rc file says +listen.
		if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
			return nil, fmt.Errorf("the inherited descriptor %d is no stream socket to listen on: %w", fd, err)
		}
		return socket.FileListener(file)
	case isUnix && strings.HasPrefix(path, "@"):
		return nil, errors.New("an abstract socket has no permissions; give a path")
	case isUnix:
		return listenPrivately(path, group)
	}
	return rpc.Listen(address)
}

func inherited(path string) (fd int, ok bool) {
	const firstOfSystemd = 3
	if os.Getenv("LISTEN_PID") == strconv.Itoa(os.Getpid()) && os.Getenv("LISTEN_FDS") != "" {
		return firstOfSystemd, true
	}
	name, isInits := strings.CutPrefix(path, "/dev/socket/")
	fd, err := strconv.Atoi(os.Getenv("ANDROID_SOCKET_" + name))
	return fd, isInits && err == nil
}

func listenPrivately(path, group string) (net.Listener, error) {
	gid := -1
	if group != "" {
		number := group
		if entry, err := user.LookupGroup(group); err == nil {
			number = entry.Gid
		}
		var err error
		if gid, err = strconv.Atoi(number); err != nil || gid < 0 {
			return nil, fmt.Errorf("there is no group %q; create it, or give a number", group)
		}
	}
	defer unix.Umask(unix.Umask(0o177))
	l, err := rpc.Listen("unix:" + path)
	if err != nil || group == "" {
		return l, err
	}
	if err := cmp.Or(os.Chown(path, -1, gid), os.Chmod(path, 0o660)); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// Serve is server.Serve, with TLS unless c is nil.
func Serve(server *rpc.Server, l net.Listener, c *Credentials) error {
	if c != nil {
		return c.serve(server, l)
	}
	return server.Serve(l)
}
