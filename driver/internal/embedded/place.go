package embedded

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// noGroup is what chown takes for "leave it".
const noGroup = -1

// A place is a socket's path, with the lock that makes it one hub's. The lock
// is what tells a stale socket from that of a hub which is just starting.
type place struct {
	name, path string
	lock       *os.File
	socket     fs.FileInfo // nil until bound
}

// claim returns a non-blocking socket that listens at path.
func claim(path, group string) (*place, int, error) {
	address, err := socketAddress(path)
	if err != nil {
		return nil, 0, err
	}
	p := &place{name: Prefix + path, path: address.Name}
	gid, err := lookUpGroup(group)
	if err != nil {
		return nil, 0, p.explain(err, "give --socket-group the name or number of a group")
	}
	if cure, err := prepareDirectory(filepath.Dir(p.path), gid); err != nil {
		return nil, 0, p.explain(err, cure)
	}
	if err := p.takeLock(); err != nil {
		return nil, 0, err
	}
	fd, err := p.listen(address, gid)
	if err != nil {
		p.vacate()
		return nil, 0, err
	}
	return p, fd, nil
}

func lookUpGroup(group string) (int, error) {
	if group == "" {
		return noGroup, nil
	}
	if gid, err := strconv.ParseUint(group, 10, 31); err == nil {
		return int(gid), nil
	}
	found, err := user.LookupGroup(group)
	if err != nil {
		return 0, fmt.Errorf("there is no group %q", group)
	}
	return strconv.Atoi(found.Gid)
}

// explain drops the path from a file error, as it would be printed unescaped.
func (p *place) explain(err error, cure string) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot %s %q: %w", pathErr.Op, pathErr.Path, pathErr.Err)
	}
	return &abi.Fault{Device: p.name, Err: err, Cure: cure}
}

func (p *place) takeLock() error {
	for {
		lock, err := os.OpenFile(p.path+".lock", os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
		if err != nil {
			return p.explain(err, cureOwnDirectory)
		}
		err = unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		// Its last holder may have removed the file since we opened it.
		if info, _ := lock.Stat(); err == nil && isAt(info, lock.Name()) {
			p.lock = lock
			return nil
		}
		_ = lock.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return abi.ManagerExistsError(p.name)
		}
		if err != nil {
			return p.explain(fmt.Errorf("cannot lock it: %w", err), "put the socket on a local file system")
		}
	}
}

func isAt(info fs.FileInfo, path string) bool {
	now, err := os.Lstat(path)
	return err == nil && os.SameFile(info, now)
}

func (p *place) listen(address *unix.SockaddrUnix, gid int) (int, error) {
	if err := p.removeStale(address); err != nil {
		return 0, err
	}
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return 0, p.explain(err, "raise the limit on open files")
	}
	cure := cureOwnDirectory
	if err = unix.Bind(fd, address); err == nil {
		p.socket, err = os.Lstat(p.path)
	}
	// Nobody can connect before Listen, so the mode is set in time.
	if err == nil {
		cure, err = restrict(p.path, gid, 0o600, 0o660)
	}
	if err == nil {
		err = unix.Listen(fd, unix.SOMAXCONN)
	}
	if err != nil {
		_ = unix.Close(fd)
		return 0, p.explain(err, cure)
	}
	return fd, nil
}

// restrict opens path to its owner alone, or to a group as well.
func restrict(path string, gid int, private, shared fs.FileMode) (cure string, err error) {
	if gid == noGroup {
		return "", os.Chmod(path, private)
	}
	if err := os.Chown(path, -1, gid); err != nil {
		return "give --socket-group a group that this user is in", err
	}
	return "", os.Chmod(path, shared)
}

func (p *place) removeStale(address *unix.SockaddrUnix) error {
	info, err := os.Lstat(p.path)
	if err != nil {
		return nil // Nothing is there, or else binding says what is wrong.
	}
	if info.Mode()&fs.ModeSocket == 0 {
		return p.explain(fmt.Errorf("%w: something that is no socket is in the way", abi.ErrNotBinder),
			"remove it, or choose another path")
	}
	// The lock file may have been cleaned away under a running hub.
	probe, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return p.explain(err, "raise the limit on open files")
	}
	err = unix.Connect(probe, address)
	_ = unix.Close(probe)
	if err == nil || errors.Is(err, unix.EAGAIN) {
		return abi.ManagerExistsError(p.name)
	}
	if errors.Is(err, unix.ECONNREFUSED) {
		err = os.Remove(p.path)
	}
	if err != nil {
		return p.explain(err, "remove the socket that is there, or choose another path")
	}
	return nil
}

// vacate removes the socket and the lock, unless others have taken their place.
func (p *place) vacate() {
	if p.socket != nil && isAt(p.socket, p.path) {
		_ = os.Remove(p.path)
	}
	if info, err := p.lock.Stat(); err == nil && isAt(info, p.lock.Name()) {
		_ = os.Remove(p.lock.Name())
	}
	_ = p.lock.Close()
}
