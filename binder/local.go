package binder

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Handler serves the calls to an object, from several goroutines at once.
type Handler interface {
	// ServeBinder reads the arguments of the method with this code from in, and
	// writes its results to out. It should check in.Err before it acts. ctx
	// tells who is calling; see [CallerFrom].
	//
	// An error replaces the results. A [Status] or an [Exception] reaches the
	// caller as it is; any other becomes an ErrIllegalState exception with the
	// error's text. A panic is logged with package slog, and fails that call.
	ServeBinder(ctx context.Context, code uint32, in, out *Parcel) error
}

// HandlerFunc makes a [Handler] of a function.
type HandlerFunc func(ctx context.Context, code uint32, in, out *Parcel) error

// ServeBinder calls f.
func (f HandlerFunc) ServeBinder(ctx context.Context, code uint32, in, out *Parcel) error {
	return f(ctx, code, in, out)
}

type local struct {
	object     Object
	descriptor string
	token      dialect.Token
	handler    Handler
	stability  Stability
	dump       func(ctx context.Context, w io.Writer, args []string) error
	shell      func(ctx context.Context, command *ShellCommand) int
	extension  *Object
	raw        bool
	holders    holders
}

// An ObjectOption changes an object that [NewObject] makes.
type ObjectOption struct{ apply func(*local) }

// WithStability declares the object's stability.
func WithStability(level Stability) ObjectOption {
	return ObjectOption{func(l *local) { l.stability = level }}
}

// WithDump answers [Object.Dump] and dumpsys, which otherwise get no output.
// Whoever has the object may ask.
func WithDump(dump func(ctx context.Context, w io.Writer, args []string) error) ObjectOption {
	return ObjectOption{func(l *local) { l.dump = dump }}
}

// WithRawParcels is for interfaces that are not AIDL. The handler reads the
// interface token itself, if there is one, and replies get no exception header.
// An error that is not a [Status] reaches the caller as ErrUnknown.
func WithRawParcels() ObjectOption { return ObjectOption{func(l *local) { l.raw = true }} }

// NewObject returns an object of this process with the interface that descriptor
// names, such as "android.os.IHelloService". It answers pings and requests for
// its descriptor by itself, and refuses calls that name another interface. With
// a nil handler it has no methods, and serves as a token.
func NewObject(descriptor string, h Handler, options ...ObjectOption) *Object {
	if h == nil {
		h = HandlerFunc(func(context.Context, uint32, *Parcel, *Parcel) error { return ErrUnknownTransaction })
	}
	l := &local{descriptor: descriptor, token: dialect.NewToken(descriptor), handler: h}
	l.object.local = l
	for _, option := range options {
		if option.apply != nil {
			option.apply(l)
		}
	}
	return &l.object
}

// serve answers one call in out, or returns the status to answer with.
func (l *local) serve(ctx context.Context, code uint32, in, out *Parcel) Status {
	err := l.dispatch(ctx, code, in, out)
	if err == nil {
		err = in.Err()
	}
	if err == nil {
		err = out.Err()
	}
	if err == nil {
		return 0
	}
	exception, status := answerFor(err)
	if status == 0 && (l.raw || code > dialect.LastCallCode) {
		status = ErrUnknown
	}
	out.w.Reset()
	if status == 0 {
		out.w.Exception(exception)
	}
	return status
}

func (l *local) dispatch(ctx context.Context, code uint32, in, out *Parcel) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			slog.ErrorContext(ctx, "binder: panic in a handler", "interface", l.descriptor, "code", code,
				"panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
			err = &Exception{Code: ErrIllegalState, Message: "the service panicked"}
		}
	}()
	switch code {
	case dialect.PingCode, dialect.SyspropsCode:
	case dialect.InterfaceCode:
		out.WriteString(l.descriptor)
	case dialect.DumpCode:
		return l.serveDump(ctx, in)
	case dialect.ExtensionCode:
		out.WriteObject(l.extension.Retain())
	case dialect.ShellCommandCode:
		if l.raw && l.shell == nil {
			return l.handler.ServeBinder(ctx, code, in, out)
		}
		return l.serveShellCommand(ctx, in, out)
	case dialect.DebugPIDCode:
		out.WriteInt32(int32(os.Getpid()))
	default:
		if !l.raw {
			if code > dialect.LastCallCode {
				return ErrUnknownTransaction
			}
			if !in.readToken(l.token) {
				return ErrBadType
			}
			out.w.Int32(0) // no exception
		}
		return l.handler.ServeBinder(ctx, code, in, out)
	}
	return nil
}

// call runs a transaction that never leaves this process.
func (l *local) call(ctx context.Context, m *method, write, read func(*Parcel)) error {
	var request, reply Parcel
	request.startWriting(nil, false)
	defer request.finish()
	if m.aidl {
		request.WriteInterfaceToken(m.descriptor)
	}
	if write != nil {
		write(&request)
	}
	if err := request.Err(); err != nil {
		return err
	}
	s := newService()
	defer s.finish()
	s.in.startReadingLocal(&request)
	s.out.startWriting(nil, true)
	status := l.serve(ctx, m.code, &s.in, &s.out)
	switch {
	case m.oneWay:
		return nil
	case status != 0:
		return status
	}
	reply.startReadingLocal(&s.out)
	defer reply.finish()
	return m.readReply(&reply, read)
}
