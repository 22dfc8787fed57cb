package embedded

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/internal/device"
)

// Prefix and the path of a socket make an embedded device's name.
const Prefix = device.EmbeddedPrefix

// maxPath leaves room for the NUL in a socket address.
const maxPath = len(unix.RawSockaddrUnix{}.Path) - 1

// DialOptions are the options of [Dial].
type DialOptions struct {
	// OwnHostOnly refuses a hub that is run by neither this user nor root.
	OwnHostOnly bool

	timeout time.Duration
}

// Dial connects, as a new process, to the hub on the socket at path.
func Dial(path string, options DialOptions) (abi.Conn, error) {
	name := Prefix + path
	address, err := socketAddress(path)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, &abi.Fault{Device: name, Err: err, Cure: "raise the limit on open files"}
	}
	var c *conn
	if cure, cause := join(fd, address, options); cause != nil {
		err = &abi.Fault{Device: name, Err: cause, Cure: cure}
	} else {
		c, err = newConn(name)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	c.transport = &remote{mapping: c.mapping, first: newWire(fd)}
	return c, nil
}

// socketAddress makes path absolute, so that a leading @ is no abstract name,
// which would have no permissions.
func socketAddress(path string) (*unix.SockaddrUnix, error) {
	absolute, err := filepath.Abs(path)
	switch {
	case path == "":
		return nil, &abi.Fault{Device: Prefix, Err: abi.ErrNoDevice, Cure: "put the path of a socket after " + Prefix}
	case err != nil:
		return nil, &abi.Fault{Device: Prefix + path, Err: err, Cure: "give an absolute path"}
	case len(absolute) > maxPath:
		return nil, &abi.Fault{Device: Prefix + path,
			Err:  fmt.Errorf("%w: in full it has %d bytes, and a socket's may have %d", unix.ENAMETOOLONG, len(absolute), maxPath),
			Cure: "choose a shorter path"}
	}
	return &unix.SockaddrUnix{Name: absolute}, nil
}

func join(fd int, address *unix.SockaddrUnix, options DialOptions) (cure string, err error) {
	if options.timeout == 0 {
		options.timeout = greetingTimeout
	}
	setTimeouts(fd, options.timeout)
	defer setTimeouts(fd, 0)
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		err = unix.Connect(fd, address)
	}
	if err != nil {
		return explainConnect(address.Name, err)
	}
	if options.OwnHostOnly {
		host, err := peerOf(fd)
		if err != nil {
			return "", err
		}
		if host.UID != 0 && int(host.UID) != os.Geteuid() {
			return "have that socket removed, or name another in $BINDER_DEVICE",
				fmt.Errorf("%w: uid %d is listening on this user's socket", abi.ErrOtherUID, host.UID)
		}
	}
	greeting{version: wireVersion}.send(fd)
	return explainGreeting(readGreeting(blockingSocket(fd)))
}

func setTimeouts(fd int, timeout time.Duration) {
	value := unix.NsecToTimeval(int64(timeout))
	_ = unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &value)
	_ = unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &value)
}

const (
	cureNotHub  = "name the socket that a servicemanager listens on"
	cureStalled = "check that the servicemanager there is not stopped or stuck"
)

var errNoAnswer = fmt.Errorf("no answer: %w", os.ErrDeadlineExceeded)

func explainConnect(path string, err error) (cure string, cause error) {
	const start = "start servicemanager, which hosts the embedded driver"
	switch {
	case errors.Is(err, unix.ENOENT), errors.Is(err, unix.ENOTDIR):
		return start, abi.ErrNoDevice
	case errors.Is(err, unix.ECONNREFUSED):
		if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeSocket == 0 {
			return cureNotHub + ", or a kernel device without " + Prefix, fmt.Errorf("%w: it is no socket", abi.ErrNotBinder)
		}
		return start, fmt.Errorf("%w: nobody listens on the socket", abi.ErrNoDevice)
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return "run as the servicemanager's user, or start it with --socket-group and join that group",
			fmt.Errorf("%w for uid %d", abi.ErrPermission, os.Geteuid())
	case errors.Is(err, unix.EPROTOTYPE):
		return cureNotHub, abi.ErrNotBinder
	case errors.Is(err, unix.EAGAIN):
		return cureStalled, errNoAnswer
	}
	return "", err
}

func explainGreeting(theirs greeting, err error) (cure string, cause error) {
	switch {
	case errors.Is(err, unix.EAGAIN):
		return cureStalled, errNoAnswer
	case errors.Is(err, errBadFrame):
		return cureNotHub, fmt.Errorf("%w: another kind of program listens there", abi.ErrNotBinder)
	case err != nil:
		return "check that a servicemanager is running there", fmt.Errorf("%w: it hung up at once", abi.ErrGone)
	case theirs.version != wireVersion:
		return "build this program and the servicemanager from the same release",
			fmt.Errorf("%w: it speaks version %d, and this program %d", abi.ErrVersion, theirs.version, wireVersion)
	case theirs.errno != 0:
		return "end some of its clients, or raise its limit on open files",
			fmt.Errorf("the servicemanager takes no more connections from this user: %w", theirs.errno)
	}
	return "", nil
}
