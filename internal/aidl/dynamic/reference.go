package dynamic

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func (e *encoder) find(name string) (*binder.Object, error) {
	object, err := e.lookUp(name)
	if err == nil {
		e.cleanups = append(e.cleanups, object.Release)
	}
	return object, err
}

func (e *encoder) service(name string) error {
	object, err := e.find(name)
	e.add(func(p *binder.Parcel) { p.WriteObject(object) })
	return err
}

func (e *encoder) file(kind model.Kind, name string) error {
	f, err := openFile(name)
	if err != nil {
		return err
	}
	e.cleanups = append(e.cleanups, func() { _ = f.Close() })
	if kind == model.FileDescriptor {
		e.add(func(p *binder.Parcel) { p.WriteFile(f) })
	} else {
		e.add(func(p *binder.Parcel) { aidlrt.WriteFile(p, f) })
	}
	return nil
}

// openFile opens a path for reading, or copies the descriptor with that number.
func openFile(name string) (*os.File, error) {
	number, err := strconv.ParseUint(strings.TrimSpace(name), 10, 31)
	if err != nil {
		return os.Open(name)
	}
	// An inherited descriptor cannot be close-on-exec: one that is belongs to this program.
	if flags, err := unix.FcntlInt(uintptr(number), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
		return nil, fmt.Errorf("descriptor %d is not open: redirect it in the shell, or write a path as ./%[1]d", number)
	}
	fd, err := unix.FcntlInt(uintptr(number), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("descriptor %d: %w", number, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}
