package binderfs

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	mountPoint  = "/dev/binderfs"
	controlName = "binder-control"
	ioctlAdd    = 0xc1086201 // BINDER_CTL_ADD

	// maxName leaves room for what replace adds to a file's name.
	maxName = 250
)

// deviceRequest is struct binderfs_device.
type deviceRequest struct {
	name [256]byte
	_    [2]uint32 // the kernel's answer: major and minor
}

func isBinderfs(dir string) bool {
	var stat unix.Statfs_t
	return unix.Statfs(dir, &stat) == nil && uint32(stat.Type) == unix.BINDERFS_SUPER_MAGIC
}

// nodeFor returns where in a binderfs the device for path belongs. A link that
// is there already keeps its target, if that can be made.
func nodeFor(path string) string {
	candidates := []string{path}
	if target, err := os.Readlink(path); err == nil {
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(path), target)
		}
		candidates = append(candidates, target)
	}
	for _, node := range candidates {
		if dir := filepath.Dir(node); dir == mountPoint || isBinderfs(dir) {
			return node
		}
	}
	return filepath.Join(mountPoint, filepath.Base(path))
}

func (s *setup) addToBinderfs(path string) error {
	node := nodeFor(path)
	if !isBinderfs(filepath.Dir(node)) {
		if err := s.mount(); err != nil {
			return err
		}
	}
	switch err := add(node); {
	case err == nil:
		s.changed("created %s", node)
	case !errors.Is(err, fs.ErrExist):
		return err
	}
	if err := verify(path); err == nil || node == path {
		return err
	}
	if err := replace(path, func(draft string) error { return os.Symlink(node, draft) }); err != nil {
		return err
	}
	s.changed("linked %s to %s", path, node)
	return nil
}

func (s *setup) mount() error {
	if err := os.MkdirAll(mountPoint, 0o755); err != nil {
		return err
	}
	const flags = unix.MS_NOSUID | unix.MS_NOEXEC
	err := unix.Mount("binder", mountPoint, "binder", flags, "stats=global")
	// Kernels before 5.4 lack the option, and a user namespace may not have it.
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EPERM) {
		err = unix.Mount("binder", mountPoint, "binder", flags, "")
	}
	if err != nil {
		return fmt.Errorf("mounting binderfs on %s: %w", mountPoint, err)
	}
	s.changed("mounted binderfs on %s", mountPoint)
	// The statistics tell of every process's calls: keep them to root, as debugfs does.
	if err := os.Chmod(filepath.Join(mountPoint, "binder_logs"), 0o700); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func add(node string) error {
	control, err := os.Open(filepath.Join(filepath.Dir(node), controlName))
	if err != nil {
		return err
	}
	defer control.Close()
	var request deviceRequest
	copy(request.name[:len(request.name)-1], filepath.Base(node))
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, control.Fd(), ioctlAdd, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return &fs.PathError{Op: "create", Path: node, Err: errno}
	}
	return nil
}
