package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/standby"
)

// A port is all that the handler does to the outside, besides replying.
type port interface {
	standby.Port

	// StrongCount returns the strong references on the binder behind handle.
	StrongCount(handle uint32) (int, error)

	// Flush lets what was dropped take effect.
	Flush() error
}

// devicePort is the port of the thread that serves a device.
type devicePort struct {
	*driver.Thread
	*driver.Device
}

func (p devicePort) Hold(handle uint32, cookie uint64) {
	p.Acquire(handle)
	p.LinkToDeath(handle, cookie)
}

func (p devicePort) Drop(handle uint32, cookie uint64) {
	p.UnlinkToDeath(handle, cookie)
	p.Release(handle)
}

func (p devicePort) Send(handle, code uint32, m *bio.Message) error {
	return p.Thread.Send(handle, code, driver.AcceptFDs, m)
}
