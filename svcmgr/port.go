package svcmgr

import (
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
