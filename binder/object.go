package binder

import (
	"context"
	"strconv"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// An Object is a reference to a binder object, in this process or another. It
// is safe for concurrent use. A nil *Object is the null binder: it can be
// written, retained, released and compared, and calls on it fail.
type Object struct {
	local *local
	proxy atomic.Pointer[proxy] // for an object of a driver, until it is released
	rpc   *rpcReference         // for an object of an RPC session

	// lentOn is the OS thread that serves the call which lent us this object.
	lentOn int32
}

// referTo wraps one count of p.
func referTo(p *proxy) *Object {
	o := new(Object)
	o.proxy.Store(p)
	return o
}

// use returns the proxy with one more count, or nil if o has none.
func (o *Object) use() *proxy {
	if p := o.proxy.Load(); p != nil && p.retain() {
		return p
	}
	return nil
}

// Retain returns another reference to the same object, to be released on its own.
func (o *Object) Retain() *Object {
	if o == nil || o.local != nil {
		return o
	}
	if o.rpc != nil {
		return wrap(session.Object{Remote: o.rpc.use()}, nil)
	}
	return referTo(o.use())
}

// Release ends this reference. Calls under way are not disturbed. It does
// nothing the second time, or for an object of this process.
func (o *Object) Release() {
	if o == nil {
		return
	}
	if p := o.proxy.Swap(nil); p != nil {
		p.release()
	} else if o.rpc != nil {
		o.rpc.release()
	}
}

// Equal reports whether two references are to the same object. A released one
// equals only itself.
func (o *Object) Equal(other *Object) bool {
	if o == nil || other == nil || o == other {
		return o == other
	}
	if n := o.node(); n != nil {
		return n == other.node()
	}
	p := o.proxy.Load()
	return p != nil && p == other.proxy.Load()
}

// Dead returns a channel that is closed when the object's process ends, or our
// connection or RPC session does. It is closed already for a released or null reference, and
// never for an object of this process. Release ends the watch; until then, or
// the death, the garbage collector does not release the object.
func (o *Object) Dead() <-chan struct{} {
	if o != nil && o.local != nil {
		return nil
	}
	if o != nil {
		if p := o.use(); p != nil {
			defer p.release()
			return p.conn.watch(p)
		}
		if n := o.node(); n != nil {
			o.rpc.cleanup.Stop()
			return n.Dead()
		}
	}
	dead := make(chan struct{})
	close(dead)
	return dead
}

// Handler returns the handler of an object of this process, and otherwise nil.
func (o *Object) Handler() Handler {
	if o == nil || o.local == nil {
		return nil
	}
	return o.local.handler
}

// Stability returns the level that the object's owner declared.
func (o *Object) Stability() Stability {
	if o == nil {
		return StabilityDefault
	}
	if o.local != nil {
		return o.local.stability
	}
	if p := o.proxy.Load(); p != nil {
		return Stability(p.stability)
	}
	if n := o.node(); n != nil {
		return Stability(session.Object{Remote: n}.Level())
	}
	return StabilityDefault
}

// String describes the reference for a log, without asking the object.
func (o *Object) String() string {
	if o == nil {
		return "null binder"
	}
	if o.local != nil {
		return "local " + o.local.descriptor
	}
	if p := o.proxy.Load(); p != nil {
		return "remote object " + strconv.FormatUint(uint64(p.handle), 10)
	}
	if n := o.node(); n != nil {
		return n.String()
	}
	return "released object"
}

// Call calls an AIDL method and waits for its answer. It writes the interface
// token, lets args write the arguments, and unless the service threw an
// [Exception] lets results read the reply. Either function may be nil. If one
// of them leaves an error in its parcel, Call returns that.
func (o *Object) Call(ctx context.Context, descriptor string, code uint32, args, results func(*Parcel)) error {
	return o.transact(ctx, &method{descriptor: descriptor, code: code, aidl: true}, args, results)
}

// Send calls a one-way AIDL method. It returns once the call is queued, and
// fails with ErrFailedTransaction if the receiver's queue is full. An object of
// this process has run the method by then.
func (o *Object) Send(ctx context.Context, descriptor string, code uint32, args func(*Parcel)) error {
	return o.transact(ctx, &method{descriptor: descriptor, code: code, aidl: true, oneWay: true}, args, nil)
}

// Transact is Call without AIDL's conventions: it writes no interface token and
// expects no exception header.
func (o *Object) Transact(ctx context.Context, code uint32, write, read func(*Parcel)) error {
	return o.transact(ctx, &method{code: code}, write, read)
}

// TransactOneway is Send without an interface token.
func (o *Object) TransactOneway(ctx context.Context, code uint32, write func(*Parcel)) error {
	return o.transact(ctx, &method{code: code, oneWay: true}, write, nil)
}

// Ping checks that the object's process is there and has a thread to answer.
func (o *Object) Ping(ctx context.Context) error {
	return o.Transact(ctx, dialect.PingCode, nil, nil)
}

// Descriptor asks for the name of the object's interface, which may be empty.
func (o *Object) Descriptor(ctx context.Context) (string, error) {
	var descriptor string
	err := o.Transact(ctx, dialect.InterfaceCode, nil, func(p *Parcel) {
		if p.Remaining() > 0 && !p.r.SkipNull() {
			descriptor = p.ReadString()
		}
	})
	return descriptor, err
}

// A Stability says across which of Android's partitions an interface is stable.
// From Android 11 it travels with every object, and libbinder refuses to call
// an object whose level does not cover the caller's side.
type Stability uint8

// The levels.
const (
	StabilityDefault Stability = 0x00 // that of the connection's side; of a remote object before Android 11
	StabilityVendor  Stability = 0x03
	StabilitySystem  Stability = 0x0c
	StabilityVINTF   Stability = 0x3f // both sides; such a service must be declared in a VINTF manifest
)

func (s Stability) String() string {
	switch s {
	case StabilityVendor:
		return "vendor"
	case StabilitySystem:
		return "system"
	case StabilityVINTF:
		return "vintf"
	default:
		return "default"
	}
}
