package binder

import (
	"fmt"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
)

// WriteFile writes a duplicate of f's descriptor. AIDL's ParcelFileDescriptor
// is two int32, 1 and 0, and then this.
func (p *Parcel) WriteFile(f *os.File) {
	if f == nil {
		p.Fail(fmt.Errorf("%w: writing a nil file", ErrUnexpectedNull))
		return
	}
	if p.handsOver {
		p.files = append(p.files, f)
	}
	fd, err := duplicate(f)
	if err != nil {
		p.Fail(err)
		return
	}
	p.attached = append(p.attached, attachment{fd: fd})
	if p.rpc != nil {
		p.rpc.writeFD(fd)
		return
	}
	p.w.Object(bio.FlatObject{Type: bio.TypeFD, Value: uint64(fd)})
}

// ReadFile reads a descriptor.
func (p *Parcel) ReadFile() *os.File {
	var flat bio.FlatObject
	var index int
	if p.rpc != nil {
		flat, index = p.rpc.readFD()
	} else {
		flat, index = p.r.Object()
	}
	if flat.Type != bio.TypeFD {
		p.r.Fail(bio.BadType)
		return nil
	}
	f, err := p.fileOf(flat.FD(), index)
	if err != nil {
		p.Fail(err)
		return nil
	}
	p.files = append(p.files, f)
	return f
}

// A claim is a received descriptor that a file has taken over.
type claim struct {
	index int
	file  *os.File
}

func (p *Parcel) claimOn(index int) (at int, claimed bool) {
	return slices.BinarySearchFunc(p.claimed, index, func(c claim, index int) int { return c.index - index })
}

// The names of the files that are read.
const (
	firstRead = "binder"
	readAgain = "binder, read again"
)

func (p *Parcel) fileOf(fd, index int) (_ *os.File, err error) {
	name := firstRead
	switch at, claimed := p.claimOn(index); {
	case p.source != nil:
		fd, err = duplicateFD(uintptr(fd))
	case claimed:
		name = readAgain
		fd, err = duplicate(p.claimed[at].file)
	default:
		f := os.NewFile(uintptr(fd), name)
		p.claimed = slices.Insert(p.claimed, at, claim{index, f})
		return f, nil
	}
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// RetainFile returns a duplicate of f, for keeping a file that a handler was
// lent, or returning one that it wants to keep.
func RetainFile(f *os.File) (*os.File, error) {
	fd, err := duplicate(f)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), f.Name()), nil
}

// duplicate avoids f.Fd, which would put f into blocking mode.
func duplicate(f *os.File) (fd int, err error) {
	raw, closedErr := f.SyscallConn()
	if closedErr == nil {
		closedErr = raw.Control(func(original uintptr) { fd, err = duplicateFD(original) })
	}
	if closedErr != nil {
		return -1, fmt.Errorf("binder: the file is nil or closed (to keep a handler's argument, use RetainFile): %w", closedErr)
	}
	return fd, err
}

func duplicateFD(original uintptr) (int, error) {
	fd, err := unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return -1, fmt.Errorf("binder: duplicating a descriptor: %w", err)
	}
	return fd, nil
}

func (p *Parcel) closeUnclaimed() {
	for i := range p.received.Offsets {
		if flat, ok := p.received.ObjectAt(i); ok && flat.Type == bio.TypeFD {
			if _, claimed := p.claimOn(i); !claimed {
				_ = unix.Close(flat.FD())
			}
		}
	}
	p.claimed = emptied(p.claimed)
}
