package svcctl

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
)

// The exit codes.
const (
	exitOK          = 0
	exitNo          = 1
	exitUsage       = 2
	exitFailed      = 3
	exitUnreachable = 4
	exitTimeout     = 5
)

// errNo ends a command that has printed its answer, which is no.
var errNo = errors.New("the answer is no")

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// missingError is the name of a service that a command needs.
type missingError string

func (e missingError) Error() string { return "Service " + escape(string(e)) + " does not exist" }
func (missingError) Unwrap() error   { return client.ErrNotFound }

// failure is an error in JSON.
type failure struct {
	Kind        string `json:"kind"`
	Message     string `json:"message"`
	Status      int32  `json:"status,omitempty"`
	Exception   int32  `json:"exception,omitempty"`
	ServiceCode *int32 `json:"service_code,omitempty"`
}

func classify(err error) (kind string, exitCode int) {
	_, isUsage := errors.AsType[usageError](err)
	_, isDevice := errors.AsType[*driver.DeviceError](err)
	switch {
	case isUsage:
		return "usage", exitUsage
	case isTimeout(err):
		return "timeout", exitTimeout
	case errors.Is(err, client.ErrNotFound):
		return "not_found", exitNo
	case errors.Is(err, client.ErrNoManager):
		return "no_manager", exitUnreachable
	case isDevice:
		return "device", exitUnreachable
	case errors.Is(err, binder.ErrSecurity), errors.Is(err, binder.ErrPermissionDenied), errors.Is(err, errMayNotList):
		return "denied", exitFailed
	case errors.Is(err, errors.ErrUnsupported):
		return "unsupported", exitFailed
	}
	return "failed", exitFailed
}

func isTimeout(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded)
}

func describeFailure(err error) *failure {
	f := &failure{Message: err.Error()}
	f.Kind, _ = classify(err)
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

// conclude prints a command's error, and returns the exit code.
func (a *app) conclude(err error) int {
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errNo):
		return exitNo
	}
	a.warn(err.Error())
	if a.json {
		a.printJSON(struct {
			Error *failure `json:"error"`
		}{describeFailure(err)})
	}
	_, code := classify(err)
	return code
}

// silenceError is a time-out that says who was waited for.
type silenceError string

func (e silenceError) Error() string { return string(e) }
func (silenceError) Unwrap() error   { return context.DeadlineExceeded }

// fromService describes the failure of a call to a service.
func (a *app) fromService(name string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, context.DeadlineExceeded):
		return silenceError(fmt.Sprintf("service %q did not answer within %v; see whether it is stopped or stuck, or raise --timeout",
			name, a.timeout.or(defaultTimeout)))
	}
	return fmt.Errorf("service %q: %w", name, err)
}

// fromManager describes the failure of a request to the manager.
func (a *app) fromManager(err error) error {
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return silenceError(fmt.Sprintf("the service manager did not answer within %v; see whether it is stopped or stuck, or raise --timeout",
			a.timeout.or(defaultTimeout)))
	case err != nil && a.namedAPI() != "" && !errors.Is(err, client.ErrNoManager) && !errors.Is(err, binder.ErrSecurity):
		return fmt.Errorf("%w; 'svcctl doctor' tells whether the manager speaks API %s", err, a.namedAPI())
	}
	return err
}
