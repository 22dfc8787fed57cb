package driver

import (
	"errors"
	"strconv"
)

// Why a device cannot be used. A [DeviceError] matches one of them.
var (
	ErrNoDevice      = errors.New("no such device")
	ErrPermission    = errors.New("permission denied")
	ErrNotBinder     = errors.New("not a binder device")
	ErrVersion       = errors.New("unsupported driver version")
	ErrManagerExists = errors.New("a context manager is already there")
	ErrOtherUID      = errors.New("the device belongs to another uid's manager")
)

// How a transaction fails.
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
	// ErrProtocol is returned for bytes that no binder driver sends.
	ErrProtocol = errors.New("the driver broke the protocol")
	// ErrGone is returned once the process that hosts an embedded driver ends.
	ErrGone = errors.New("the driver is gone")
)

// A DeviceError says why a device cannot be used, and what to do about it.
type DeviceError struct {
	Device string
	Err    error
	Cure   string
}

func (e *DeviceError) Error() string {
	quoted := strconv.Quote(e.Device)
	text := quoted[1:len(quoted)-1] + ": " + e.Err.Error()
	if e.Cure != "" {
		text += "; " + e.Cure
	}
	return text
}

func (e *DeviceError) Unwrap() error { return e.Err }

// ManagerExistsError is the error for a device that has a context manager.
func ManagerExistsError(device string) error {
	return &DeviceError{device, ErrManagerExists, "stop the manager that serves it, or name another device"}
}
