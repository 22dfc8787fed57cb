package driver

import (
	"errors"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Why a device cannot be used. They come wrapped in a [DeviceError].
var (
	ErrNoDevice      = abi.ErrNoDevice      // the node, or the embedded driver's socket, is missing
	ErrPermission    = abi.ErrPermission    // by the node's mode, or by SELinux
	ErrNotBinder     = abi.ErrNotBinder     // something else has that name
	ErrVersion       = abi.ErrVersion       // the driver speaks another protocol
	ErrManagerExists = abi.ErrManagerExists // a device has one context manager at a time
	ErrOtherUID      = abi.ErrOtherUID      // and keeps the uid of its first
	ErrGone          = abi.ErrGone          // the process that hosted the embedded driver has ended
)

// How a transaction fails. The device stays usable.
var (
	ErrDead   = errors.New("the target is dead")
	ErrFailed = errors.New("the driver refused the transaction")
	ErrFrozen = errors.New("the target is frozen")
)

var (
	// ErrInterrupted is returned by a Thread whose Interrupted function said so.
	ErrInterrupted = errors.New("interrupted")
	// ErrNotSent is returned by a call that was interrupted before it began.
	ErrNotSent = errors.New("interrupted before sending")
)

// A DeviceError says why a device cannot be used, and what to do about it.
type DeviceError struct {
	Device string
	Err    error
	Cure   string // for people; may be empty
}

func (e *DeviceError) Error() string { return (*abi.Fault)(e).Error() }

func (e *DeviceError) Unwrap() error { return e.Err }

// public gives an error of either driver the type that users can name.
func public(err error) error {
	if fault, ok := errors.AsType[*abi.Fault](err); ok {
		return (*DeviceError)(fault)
	}
	return err
}
