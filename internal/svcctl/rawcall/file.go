package rawcall

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/number"
)

// A file is an argument of kind fd, nfd or afd.
type file struct {
	kind, source string
	opened       *os.File
}

// Open opens the files that the arguments name.
func (r *Request) Open() (err error) {
	for _, f := range r.files {
		switch f.kind {
		case "fd":
			f.opened, err = openBlocking(f.source)
		case "nfd":
			f.opened, err = inherited(f.source)
		default:
			f.opened, err = sharedCopy(f.source)
		}
		if err != nil {
			return fmt.Errorf("%s %q: %w", f.kind, f.source, err)
		}
	}
	return nil
}

// Close closes what Open opened.
func (r *Request) Close() {
	for _, f := range r.files {
		_ = f.opened.Close()
	}
}

// openBlocking avoids os.Open, which would hand the service a pipe or terminal
// in non-blocking mode.
func openBlocking(path string) (*os.File, error) {
	for {
		fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
		if err == nil {
			return os.NewFile(uintptr(fd), path), nil
		} else if !errors.Is(err, unix.EINTR) {
			return nil, err
		}
	}
}

func inherited(word string) (*os.File, error) {
	fd, err := strconv.ParseUint(number.Trim(word), 10, 31)
	if err != nil {
		return nil, errors.New("use the number of an open descriptor")
	}
	// One that closes on exec was not inherited: it is this program's own.
	if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err != nil || flags&unix.FD_CLOEXEC != 0 {
		return nil, errors.New("that descriptor is not open")
	}
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(duplicate), word), nil
}

func sharedCopy(path string) (*os.File, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, errors.New("it is not a regular file; pass it with fd")
	}
	source, err := openBlocking(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	fd, err := unix.MemfdCreate("svcctl", unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, fmt.Errorf("making shared memory: %w", err)
	}
	memory := os.NewFile(uintptr(fd), path)
	if _, err = io.Copy(memory, source); err == nil {
		_, err = memory.Seek(0, io.SeekStart)
	}
	if err != nil {
		_ = memory.Close()
		return nil, err
	}
	return memory, nil
}
