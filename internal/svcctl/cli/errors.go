package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// The exit codes.
const (
	ExitOK          = 0
	ExitNo          = 1
	ExitUsage       = 2
	ExitFailed      = 3
	ExitUnreachable = 4
	ExitTimeout     = 5
)

// ErrNo ends a command that has printed its answer, which is no.
var ErrNo = errors.New("the answer is no")

// An ExitStatus ends a command with the status of a service's, which has said why.
type ExitStatus int32

func (s ExitStatus) Error() string { return fmt.Sprintf("exit status %d", s) }

// Code returns the low byte, as a shell would see it, but never a failure as 0.
func (s ExitStatus) Code() int {
	if s != 0 && uint8(s) == 0 {
		return 255
	}
	return int(uint8(s))
}

// A UsageError is a fault of the command line.
type UsageError struct{ error }

func (e UsageError) Unwrap() error { return e.error }

// Usage marks err as a fault of the command line.
func Usage(err error) error { return UsageError{err} }

// Usagef formats a fault of the command line.
func Usagef(format string, args ...any) error { return UsageError{fmt.Errorf(format, args...)} }

// MissingError is the name of a service that a command needs.
type MissingError string

func (e MissingError) Error() string { return "Service " + Escape(string(e)) + " does not exist" }
func (MissingError) Unwrap() error   { return client.ErrNotFound }

// FromLookup describes the failure of a lookup of name.
func (a *App) FromLookup(name string, err error) error {
	switch {
	case errors.Is(err, dialect.ErrBehindAccessor):
		return err // which says why the accessor did not help
	case errors.Is(err, client.ErrNotFound):
		return MissingError(name)
	}
	return a.FromManager(err)
}

// Failure is an error in JSON.
type Failure struct {
	Kind        string `json:"kind"`
	Message     string `json:"message"`
	Status      int32  `json:"status,omitempty"`
	Exception   int32  `json:"exception,omitempty"`
	ServiceCode *int32 `json:"service_code,omitempty"`
}

// Classify returns the kind of err for JSON, and its exit code.
func Classify(err error) (kind string, exitCode int) {
	_, isUsage := errors.AsType[UsageError](err)
	_, isDevice := errors.AsType[*driver.DeviceError](err)
	switch {
	case isUsage:
		return "usage", ExitUsage
	case IsTimeout(err):
		return "timeout", ExitTimeout
	case errors.Is(err, client.ErrNotFound):
		return "not_found", ExitNo
	case errors.Is(err, client.ErrNoManager):
		return "no_manager", ExitUnreachable
	case isDevice:
		return "device", ExitUnreachable
	case errors.Is(err, binder.ErrSecurity), errors.Is(err, binder.ErrPermissionDenied), errors.Is(err, ErrMayNotList):
		return "denied", ExitFailed
	case errors.Is(err, errors.ErrUnsupported):
		return "unsupported", ExitFailed
	}
	return "failed", ExitFailed
}

// IsTimeout reports whether err is the end of a time limit.
func IsTimeout(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded)
}

// DescribeFailure returns the JSON form of err.
func DescribeFailure(err error) *Failure {
	f := &Failure{Message: err.Error()}
	f.Kind, _ = Classify(err)
	if status, ok := errors.AsType[binder.Status](err); ok {
		f.Status = int32(status)
	}
	if exception, ok := errors.AsType[*binder.Exception](err); ok {
		f.Exception = int32(exception.Code)
		if exception.Code == binder.ErrServiceSpecific {
			f.ServiceCode = &exception.ServiceCode
		}
	}
	return f
}

// Conclude prints a command's error, and returns the exit code.
func (a *App) Conclude(err error) int {
	switch status, passedOn := errors.AsType[ExitStatus](err); {
	case passedOn:
		return status.Code()
	case err == nil:
		return ExitOK
	case errors.Is(err, ErrNo):
		return ExitNo
	}
	a.Warn(err.Error())
	if a.JSON {
		a.PrintJSON(struct {
			Error *Failure `json:"error"`
		}{DescribeFailure(err)})
	}
	_, code := Classify(err)
	return code
}

// SilenceError is a time-out that says who was waited for.
type SilenceError string

func (e SilenceError) Error() string { return string(e) }
func (SilenceError) Unwrap() error   { return context.DeadlineExceeded }

// FromService describes the failure of a call to a service.
func (a *App) FromService(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return SilenceError(fmt.Sprintf("service %q did not answer within %v; see whether it is stopped or stuck, or raise --timeout",
			name, a.Timeout.Or(DefaultTimeout)))
	}
	return fmt.Errorf("service %q: %w", name, err)
}

// FromManager describes the failure of a request to the manager.
func (a *App) FromManager(err error) error {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return SilenceError(fmt.Sprintf("the service manager did not answer within %v; see whether it is stopped or stuck, or raise --timeout",
			a.Timeout.Or(DefaultTimeout)))
	case errors.Is(err, dialect.ErrMismatch):
		return fmt.Errorf("%w; 'svcctl doctor' compares every setting with the manager", err)
	}
	return err
}
