package binder

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

var (
	// ErrReleased is returned for the use of an Object after its Release.
	ErrReleased = errors.New("binder: the object was released (to keep a handler's argument, Retain it)")

	// ErrClosed is returned for the use of an Object whose connection was closed.
	ErrClosed = errors.New("binder: the connection is closed")
)

// A Status says why a transaction failed. It is libbinder's status_t, so a peer
// may send values that have no constant here. A handler may return one.
type Status int32

// Statuses, for use with [errors.Is].
const (
	ErrPermissionDenied   Status = -1
	ErrBadValue           Status = -22
	ErrDeadObject         Status = -32 // the object's process has ended
	ErrInvalidOperation   Status = -38
	ErrNotEnoughData      Status = -61
	ErrUnknownTransaction Status = -74 // the object has no method with that code
	ErrUnknown            Status = -0x80000000
	ErrBadType            Status = ErrUnknown + 1 // another interface, or no object where one was read
	ErrFailedTransaction  Status = ErrUnknown + 2 // the driver refused the call or its reply
	ErrUnexpectedNull     Status = ErrUnknown + 8
	ErrFrozenObject       Status = ErrUnknown + 9 // the object's process is frozen, and may thaw
)

func (s Status) Error() string { return "binder: " + bio.Status(s).String() }

// An ExceptionCode is the kind of an [Exception].
type ExceptionCode int32

// Exception codes, for use with [errors.Is]. A handler may return one, alone
// or wrapped with a message.
const (
	ErrSecurity             ExceptionCode = -1
	ErrBadParcelable        ExceptionCode = -2
	ErrIllegalArgument      ExceptionCode = -3
	ErrNullPointer          ExceptionCode = -4
	ErrIllegalState         ExceptionCode = -5
	ErrUnsupportedOperation ExceptionCode = -7
	ErrServiceSpecific      ExceptionCode = -8
)

func (c ExceptionCode) Error() string { return "binder: " + bio.ExceptionCode(c).String() }

// An Exception is an AIDL method's way to fail: the call arrived, and the
// service said no.
type Exception struct {
	Code        ExceptionCode
	Message     string
	ServiceCode int32 // the service's own code, with ErrServiceSpecific
}

// Error quotes the message, which is another process's text.
func (e *Exception) Error() string {
	text := e.Code.Error()
	if e.Code == ErrServiceSpecific {
		text += " " + strconv.Itoa(int(e.ServiceCode))
	}
	if e.Message != "" {
		text += ": " + strconv.Quote(e.Message)
	}
	return text
}

// Unwrap returns e.Code.
func (e *Exception) Unwrap() error { return e.Code }

var errRefused = fmt.Errorf("%w: the call or its reply does not fit the receiver's buffer, "+
	"holds a descriptor that the receiver does not accept, or is denied by SELinux", ErrFailedTransaction)

// transactionError translates the driver's ways of failing one transaction. It
// returns nil for an error that concerns the whole connection.
func transactionError(err error) error {
	switch {
	case errors.Is(err, driver.ErrDead):
		return ErrDeadObject
	case errors.Is(err, driver.ErrFailed):
		return errRefused
	case errors.Is(err, driver.ErrFrozen):
		return ErrFrozenObject
	}
	return nil
}

// answerFor turns a handler's error into an exception, or else into a status.
func answerFor(err error) (exception bio.Exception, _ Status) {
	defer func() {
		if recover() != nil { // mostly, err holds a nil pointer
			exception = bio.Exception{Code: bio.IllegalState, Message: fmt.Sprintf("the service returned an unusable %T", err)}
		}
	}()
	if e, ok := errors.AsType[*Exception](err); ok && e.Code < 0 {
		return bio.Exception{Code: bio.ExceptionCode(e.Code), Message: e.Message, ServiceCode: e.ServiceCode}, 0
	}
	exception = bio.Exception{Code: bio.IllegalState, Message: err.Error()}
	if code, ok := errors.AsType[ExceptionCode](err); ok && code < 0 {
		exception.Code = bio.ExceptionCode(code)
		return exception, 0
	}
	// Passing on ErrDeadObject would make libbinder take this object for dead.
	status, _ := errors.AsType[Status](err)
	switch status {
	case ErrUnexpectedNull:
		exception.Code = bio.NullPointer
	case 0, ErrDeadObject:
	default:
		return bio.Exception{}, status
	}
	return exception, 0
}
