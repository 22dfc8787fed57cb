package embedded

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

const (
	cureOwnDirectory = "put the socket in a directory that only this user can write to, such as a new one under /tmp"

	maxLinks = 40 // as in the kernel
)

// A walk follows a path as the kernel will, and checks each step.
type walk struct {
	gid     int
	rootUID uint32 // the owner of /, which a user namespace may show as nobody
	at      string // holds no links
	links   int
	// private is the first directory on the way that only its owner can enter.
	// What lies below it is out of others' reach whatever its mode.
	private string
}

// prepareDirectory makes dir, an absolute path, and checks that no other user
// can write to it or put another in its place.
func prepareDirectory(dir string, gid int) (cure string, err error) {
	var root unix.Stat_t
	if err := unix.Stat("/", &root); err != nil {
		return "", err
	}
	w := &walk{gid: gid, rootUID: root.Uid, at: "/"}
	if cure, err := w.follow(dir); err != nil {
		return cure, err
	}
	if gid != noGroup && w.private != "" {
		return "let the group enter it, or name a socket elsewhere",
			fmt.Errorf("group %d could not reach the socket, as only its owner can enter %q", gid, w.private)
	}
	return cureOwnDirectory, w.checkWriters(false)
}

func (w *walk) follow(path string) (cure string, err error) {
	if filepath.IsAbs(path) {
		w.moveTo("/")
	}
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." || name == ".." {
			w.moveTo(filepath.Join(w.at, name))
		} else if cure, err := w.enter(filepath.Join(w.at, name)); err != nil {
			return cure, err
		}
	}
	return "", nil
}

func (w *walk) moveTo(dir string) {
	if w.at = dir; !strings.HasPrefix(dir+"/", w.private+"/") {
		w.private = ""
	}
}

func (w *walk) enter(path string) (cure string, err error) {
	if err := w.checkWriters(true); err != nil {
		return cureOwnDirectory, err
	}
	if cure, err := w.makeIfMissing(path); err != nil {
		return cure, err
	}
	var stat unix.Stat_t
	if err := unix.Lstat(path, &stat); err != nil {
		return cureOwnDirectory, &fs.PathError{Op: "examine", Path: path, Err: err}
	}
	if stat.Uid != 0 && stat.Uid != w.rootUID && int(stat.Uid) != os.Geteuid() {
		return cureOwnDirectory, unsafeError("%q belongs to uid %d", path, stat.Uid)
	}
	switch stat.Mode & unix.S_IFMT {
	case unix.S_IFDIR:
		if w.at = path; w.private == "" && stat.Mode&0o011 == 0 {
			w.private = path
		}
		return "", nil
	case unix.S_IFLNK:
		target, err := os.Readlink(path)
		if w.links++; err == nil && w.links <= maxLinks {
			return w.follow(target)
		}
		return "choose another path", &fs.PathError{Op: "follow", Path: path, Err: unix.ELOOP}
	}
	return "choose another path", &fs.PathError{Op: "enter", Path: path, Err: unix.ENOTDIR}
}

func (w *walk) makeIfMissing(path string) (cure string, err error) {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	switch err := os.Mkdir(path, 0o700); {
	case errors.Is(err, fs.ErrExist):
		return "", nil
	case err != nil:
		return cureOwnDirectory, err
	}
	if cure, err = restrict(path, w.gid, 0o700, 0o710); err != nil {
		_ = os.Remove(path)
	}
	return cure, err
}

// checkWriters refuses the current directory if others can write to it. The
// sticky bit keeps them from swapping what is ours on the way, but not from
// planting a socket before we do.
func (w *walk) checkWriters(stickyWillDo bool) error {
	var stat unix.Stat_t
	if err := unix.Stat(w.at, &stat); err != nil {
		return &fs.PathError{Op: "examine", Path: w.at, Err: err}
	}
	if w.private != "" || stat.Mode&0o022 == 0 || stickyWillDo && stat.Mode&unix.S_ISVTX != 0 {
		return nil
	}
	return unsafeError("other users can write to %q (mode %o)", w.at, stat.Mode&0o7777)
}

func unsafeError(format, path string, number uint32) error {
	return fmt.Errorf("%w: the socket could be replaced, as %s", abi.ErrPermission, fmt.Sprintf(format, path, number))
}
