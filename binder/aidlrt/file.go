package aidlrt

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
)

// WriteFile writes f as a ParcelFileDescriptor, or null for nil.
func WriteFile(p *binder.Parcel, f *os.File) {
	p.WriteBool(f != nil)
	if f != nil {
		p.WriteBool(false) // no status channel
		p.WriteFile(f)
	}
}

// ReadFile reads a ParcelFileDescriptor, or nil for null.
func ReadFile(r *Reader) *os.File {
	if !r.ReadPresence() {
		return nil
	}
	hasStatusChannel := r.ReadBool()
	f := r.ReadFile()
	if hasStatusChannel {
		detach(r.ReadFile())
	}
	return f
}

// detach tells the Java sender of a "reliable" descriptor that no status will
// come, as libbinder does. The sender chose the channel, so this must not block.
func detach(channel *os.File) {
	raw, err := channel.SyscallConn()
	if err != nil {
		return
	}
	detached := []byte{0, 0, 0, 2}
	_ = raw.Control(func(fd uintptr) { _ = unix.Send(int(fd), detached, unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL) })
	_ = channel.Close()
}
