package session

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"github.com/go-svcmgr/servicemanager/bio"
)

// An Error is a status, and why it came about if our side knows.
type Error struct {
	Status bio.Status
	Why    error
}

func (e *Error) Error() string {
	if e.Why == nil {
		return e.Status.String()
	}
	return e.Status.String() + ": " + e.Why.Error()
}

func (e *Error) Unwrap() error { return e.Why }

func refusal(status bio.Status, format string, args ...any) error {
	return &Error{status, fmt.Errorf(format, args...)}
}

func statusOf(err error) bio.Status {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return bio.DeadObject
}

const wouldBlock = bio.Status(-int32(syscall.EAGAIN))

var (
	// ErrClosed is matched by the cause of a session that our side ended in good order.
	ErrClosed = errors.New("the session was closed")
	// ErrPeerLeft is matched by the cause of a session that the peer ended.
	ErrPeerLeft = errors.New("the peer closed the connection")
	// ErrViolation is matched by the cause of a session whose peer broke the protocol or a limit.
	ErrViolation = errors.New("the peer broke the rules")

	errUnused   = fmt.Errorf("%w when its last object was released", ErrClosed)
	errGoexit   = ended(errors.New("a handler ended its goroutine"))
	errNoCaller = refusal(wouldBlock, "the client has no connection on which it serves, so it can be called only by "+
		"a two-way call with the context of a handler that it waits for (see Dialer.Incoming, or setMaxIncomingThreads in libbinder)")
)

func ended(why error) error { return refusal(bio.DeadObject, "the RPC session has ended: %w", why) }

func violation(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrViolation, fmt.Errorf(format, args...))
}

// describe explains a connection's error.
func describe(err error) error {
	for _, hangUp := range []error{io.EOF, io.ErrUnexpectedEOF, io.ErrClosedPipe, syscall.EPIPE, syscall.ECONNRESET} {
		if errors.Is(err, hangUp) {
			return ErrPeerLeft
		}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the peer stalled: %w", err)
	}
	return err
}
