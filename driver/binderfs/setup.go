// Package binderfs creates the kernel's binder devices: in binderfs where the
// kernel has it, and otherwise by loading the module with their names.
package binderfs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
)

// Options are the options of [Setup].
type Options struct {
	GID     *uint32           // nil leaves the group
	Mode    *fs.FileMode      // nil leaves the permissions
	Changed func(what string) // hears of each change
}

// A Device is one that has been opened and mapped.
type Device struct {
	Path     string
	Node     string // Path, with links resolved
	UID, GID uint32
	Mode     fs.FileMode
}

// Path returns the path of the device that name stands for: a path, or a name in /dev.
func Path(name string) (string, error) {
	base := name[strings.LastIndexByte(name, '/')+1:]
	// The name may become part of the module's parameter.
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-."
	if base == "" || base[0] == '.' || len(base) > maxName || strings.Trim(base, letters) != "" || base == controlName {
		return "", fmt.Errorf("%q cannot be a binder device: use a name of letters, digits, _, - and ., such as binder or /dev/binder", name)
	}
	if base == name {
		return filepath.Join("/dev", name), nil
	}
	return filepath.Abs(name)
}

// Setup does whatever is missing for these names, as [Path] takes them, to be binder
// devices: it loads the module, mounts binderfs on /dev/binderfs, and makes nodes and
// links. It needs root, and is safe to repeat. Several processes may run it at once.
func Setup(ctx context.Context, names []string, options Options) (_ []Device, err error) {
	paths := make([]string, len(names))
	for i, name := range names {
		if paths[i], err = Path(name); err != nil {
			return nil, err
		}
	}
	unlock, err := lock(ctx)
	if err != nil {
		return nil, withCure(err)
	}
	defer unlock()
	s := setup{Options: options, paths: paths}
	devices := make([]Device, len(paths))
	for i, path := range paths {
		if err = s.provide(ctx, path); err == nil {
			devices[i], err = s.grant(path)
		}
		if err != nil {
			return nil, withCure(err)
		}
	}
	return devices, nil
}

func withCure(err error) error {
	switch {
	case !errors.Is(err, fs.ErrPermission) && !errors.Is(err, unix.EROFS):
		return err
	case os.Geteuid() != 0:
		return fmt.Errorf("%w; run this as root", err)
	}
	return fmt.Errorf("%w; in a container, set the device up on the host and pass it in", err)
}

// lock takes a file that only root can open, so that no user can hold up a boot.
func lock(ctx context.Context) (unlock func(), err error) {
	file, err := os.OpenFile("/run/svcctl-setup.lock", os.O_RDWR|os.O_CREATE, 0o600)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.EROFS) { // Android has no /run
		file, err = os.OpenFile("/dev/.svcctl-setup.lock", os.O_RDWR|os.O_CREATE, 0o600)
	}
	if err != nil {
		return nil, err
	}
	for {
		err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return func() { _ = file.Close() }, nil
		}
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ctx.Err()
		}
		if err != nil {
			_ = file.Close()
			return nil, fmt.Errorf("waiting for another setup to release %s: %w", file.Name(), err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

type setup struct {
	Options
	paths []string
}

func (s *setup) changed(format string, args ...any) {
	if s.Changed != nil {
		s.Changed(fmt.Sprintf(format, args...))
	}
}

// verify opens and maps the device, so that nothing else gets its group and mode.
func verify(path string) error {
	conn, err := driver.Open(path)
	if err != nil {
		return err
	}
	return conn.Close()
}

func (s *setup) provide(ctx context.Context, path string) error {
	if err := verify(path); !errors.Is(err, driver.ErrNoDevice) {
		return err
	}
	if !device.Inspect("/").Present() {
		if err := s.loadModule(ctx); err != nil {
			return &driver.DeviceError{Device: path, Err: err, Cure: device.CureNoDriver}
		}
		if err := verify(path); !errors.Is(err, driver.ErrNoDevice) {
			return err
		}
	}
	kernel := device.Inspect("/")
	if minor, ok := kernel.Misc[filepath.Base(path)]; ok {
		return s.makeNode(path, minor)
	}
	if kernel.Binderfs {
		return s.addToBinderfs(path)
	}
	return &driver.DeviceError{Device: path, Err: driver.ErrNoDevice, Cure: kernel.CureNoNode(path)}
}

// makeNode is for a /dev that the kernel does not fill, or whose node was removed.
func (s *setup) makeNode(path string, minor uint32) error {
	const miscMajor = 10
	err := replace(path, func(draft string) error {
		if err := unix.Mknod(draft, unix.S_IFCHR|0o600, int(unix.Mkdev(miscMajor, minor))); err != nil {
			return &fs.PathError{Op: "mknod", Path: path, Err: err}
		}
		return nil
	})
	if err == nil {
		s.changed("created %s", path)
	}
	return err
}

// replace puts what create makes at path, where there may be a dangling link or
// a node without a driver, but only if it is a binder device.
func replace(path string, create func(draft string) error) error {
	draft := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".new")
	_ = os.Remove(draft)
	if err := create(draft); err != nil {
		return err
	}
	defer os.Remove(draft)
	if err := verify(draft); err != nil {
		if failure, ok := errors.AsType[*driver.DeviceError](err); ok {
			failure.Device = path
		}
		return err
	}
	return os.Rename(draft, path)
}

func (s *setup) grant(path string) (Device, error) {
	node, err := filepath.EvalSymlinks(path)
	if err != nil {
		return Device{}, err
	}
	var stat unix.Stat_t
	if err := unix.Stat(node, &stat); err != nil {
		return Device{}, &fs.PathError{Op: "stat", Path: node, Err: err}
	}
	d := Device{Path: path, Node: node, UID: stat.Uid, GID: stat.Gid, Mode: fs.FileMode(stat.Mode).Perm()}
	if s.GID != nil && *s.GID != d.GID {
		if err := os.Chown(node, -1, int(*s.GID)); err != nil {
			return d, err
		}
		d.GID = *s.GID
		s.changed("gave %s to gid %d", node, d.GID)
	}
	if s.Mode != nil && *s.Mode != d.Mode {
		if err := os.Chmod(node, *s.Mode); err != nil {
			return d, err
		}
		d.Mode = *s.Mode
		s.changed("set the mode of %s to %04o", node, uint32(d.Mode))
	}
	return d, nil
}
