package abi

import (
	"errors"
	"strconv"
)

// The causes of a [Fault]. Package driver documents them.
var (
	ErrNoDevice      = errors.New("no such device")
	ErrPermission    = errors.New("permission denied")
	ErrNotBinder     = errors.New("not a binder device")
	ErrVersion       = errors.New("unsupported driver version")
	ErrManagerExists = errors.New("a context manager is already there")
	ErrOtherUID      = errors.New("the device belongs to another uid's manager")
	ErrProtocol      = errors.New("the driver broke the protocol")
	ErrGone          = errors.New("the driver is gone")
)

// A Fault is a driver.DeviceError for the packages that cannot import it.
type Fault struct {
	Device string
	Err    error
	Cure   string
}

func (e *Fault) Error() string {
	quoted := strconv.Quote(e.Device)
	text := quoted[1:len(quoted)-1] + ": " + e.Err.Error()
	if e.Cure != "" {
		text += "; " + e.Cure
	}
	return text
}

func (e *Fault) Unwrap() error { return e.Err }

// ManagerExistsError is the error for a device that has a context manager.
func ManagerExistsError(device string) error {
	return &Fault{device, ErrManagerExists, "stop the manager that serves it, or name another device"}
}
