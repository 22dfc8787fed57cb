package binder

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// This file and rpc_parcel.go join objects and parcels to the sessions of package rpc.

func init() {
	session.Binder = session.Bridge[*Object]{
		Wrap:   func(o session.Object) *Object { return wrap(o, nil) },
		Unwrap: (*Object).unwrap,
		Error:  sessionError,
	}
}

// An rpcReference is an Object with one count of a session's node. The collector
// releases one that was forgotten.
type rpcReference struct {
	object  Object
	node    atomic.Pointer[session.Node] // nil once released
	cleanup runtime.Cleanup
	lentBy  *session.Frame
}

// wrap takes a reference over.
func wrap(o session.Object, lentBy *session.Frame) *Object {
	if l, ok := o.Local.(*local); ok {
		return &l.object
	}
	r := &rpcReference{lentBy: lentBy}
	r.object.rpc = r
	if o.Remote != nil {
		r.node.Store(o.Remote)
		r.cleanup = runtime.AddCleanup(r, (*session.Node).Release, o.Remote)
	}
	return &r.object
}

var errNotForRPC = errors.New("binder: an object of a binder driver cannot be sent on an RPC session, nor the reverse: " +
	"their parcels differ, so relaying calls would be a guess; wrap it in its generated proxy and stub")

// unwrap returns a new reference to o.
func (o *Object) unwrap() (session.Object, error) {
	switch {
	case o == nil:
		return session.Object{}, nil
	case o.local != nil:
		return session.Object{Local: o.local}, nil
	case o.rpc != nil:
		if n := o.rpc.use(); n != nil {
			return session.Object{Remote: n}, nil
		}
	case o.proxy.Load() != nil:
		return session.Object{}, errNotForRPC
	}
	return session.Object{}, ErrReleased
}

// use returns the node with one more count, or nil if r has none.
func (r *rpcReference) use() *session.Node {
	defer runtime.KeepAlive(r)
	if n := r.node.Load(); n != nil && n.Retain() {
		return n
	}
	return nil
}

func (r *rpcReference) release() {
	if n := r.node.Swap(nil); n != nil {
		r.cleanup.Stop()
		runtime.KeepAlive(r)
		n.Release()
	}
}

// node returns what o refers to if that came by a session, without a count.
func (o *Object) node() *session.Node {
	if o.rpc == nil {
		return nil
	}
	return o.rpc.node.Load()
}

func (r *rpcReference) call(ctx context.Context, m *method, write, read func(*Parcel)) error {
	n := r.use()
	if n == nil {
		return ErrReleased
	}
	defer n.Release()
	request, err := newRequest(n.Session(), m, write)
	if err != nil {
		return err
	}
	call := session.Request{Code: m.code, Parcel: *request.outgoing(), Owner: request, LentBy: r.lentBy}
	if m.oneWay {
		return sessionError(n.Send(ctx, call))
	}
	reply, err := n.Call(ctx, call)
	if err != nil {
		return sessionError(err)
	}
	results := receivedParcel(n.Session(), reply, nil)
	defer results.Free()
	return m.readReply(&results.Parcel, read)
}

func newRequest(s *session.Session, m *method, write func(*Parcel)) (request *rpcParcel, _ error) {
	p := emptyParcel(s, false)
	defer func() {
		if request == nil { // also after a panic
			p.Free()
		}
	}()
	if m.aidl {
		p.header.write(&p.Parcel, m.descriptor)
	}
	if write != nil {
		write(&p.Parcel)
	}
	if err := p.Err(); err != nil {
		return nil, err
	}
	return p, nil
}

// ServeRPC implements session.Local.
func (l *local) ServeRPC(f *session.Frame, code uint32, m *session.Message) {
	in, out := receivedParcel(f.Session(), m, f), emptyParcel(f.Session(), true)
	if m.Sensitive {
		out.MarkSensitive()
	}
	status := ErrUnknown
	defer func() { // also after runtime.Goexit
		in.Free()
		f.Reply(bio.Status(status), out.outgoing())
		out.Free()
	}()
	status = l.serve(f, code, &in.Parcel, &out.Parcel)
}

// Level implements session.Local.
func (l *local) Level() uint8 {
	if l.stability == StabilityDefault {
		return uint8(StabilitySystem)
	}
	return uint8(l.stability)
}

// Known implements session.Local.
func (l *local) Known(known bool) {
	if known {
		l.exported()
	} else {
		l.withdrawn()
	}
}

// sessionError makes an error of package session match ours.
func sessionError(err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, session.ErrClosed) {
		return fmt.Errorf("%w: %w", ErrClosed, err)
	}
	e, ok := errors.AsType[*session.Error](err)
	switch {
	case !ok:
		return err
	case e.Why == nil:
		return Status(e.Status)
	}
	return fmt.Errorf("%w: %w", Status(e.Status), e.Why)
}
