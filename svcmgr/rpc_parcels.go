package svcmgr

import (
	"context"
	"strings"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// The parcels of a session and of the kernel differ in the header and in binders.
// This file rewrites those of IServiceManager, where the place of each is known.

// nodeOf returns what a session knows o by, which lasts as long as o does. It is nil
// for the null binder and for our own objects.
func nodeOf(o *binder.Object) *session.Node {
	bridge, _ := session.Binder.(session.Bridge[*binder.Object])
	object, _ := bridge.Unwrap(o)
	object.Release()
	return object.Remote
}

// translateRequest leaves the kernel's form of in in p.request.
func (p *rpcPort) translateRequest(method dialect.Method, in *binder.Parcel) {
	w := &p.request
	if w.Reset(); cap(w.Data) > keptReplySize {
		*w = bio.Writer{}
	}
	if method != dialect.NoMethod {
		in.ReadInterfaceToken(dialect.ManagerDescriptor)
		p.format.WriteHeader(w, dialect.ManagerDescriptor)
	}
	// Binders come behind a name, and before all other arguments.
	if binders := strings.Count(method.Arguments(), "b"); binders > 0 {
		w.Text(in.ReadString())
		for range binders {
			p.translateArgument(in.ReadObject(), w)
		}
	}
	w.Raw(in.ReadRaw(in.Remaining()))
}

func (p *rpcPort) translateArgument(o *binder.Object, w *bio.Writer) {
	switch node := nodeOf(o); {
	case o == nil:
		p.format.WriteNullBinder(w)
	case node == nil:
		p.format.WriteBinder(w, bio.FlatObject{Type: bio.TypeBinder, Value: ownPointer}, dialect.Undeclared)
	default:
		p.format.WriteBinder(w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(p.handleOf(o, node))}, dialect.Stability(o.Stability()))
	}
}

// object reads a binder that the handler wrote.
func (p *rpcPort) object(r *bio.Reader) *binder.Object {
	switch b := p.format.ReadBinder(r); {
	case b.IsNull():
		return nil
	case b.Type == bio.TypeHandle:
		return p.objects[b.Handle()].Object
	}
	return p.root
}

// translateLookup rewrites a lookup's reply that has no exception. It writes nothing
// if the service cannot be handed to the caller, and says why.
func (p *rpcPort) translateLookup(to *session.Session, shape dialect.Result, r *bio.Reader, out *binder.Parcel) error {
	kind := int32(dialect.UnionService)
	if shape != dialect.BareBinder && r.Bool() {
		kind = r.Int32()
	}
	hasMetadata := shape == dialect.UnionMetadata && kind == dialect.UnionService
	if hasMetadata {
		r.Raw(8) // not null, size
	}
	service := p.object(r).Retain() // a reply takes over what is written to it
	if node := nodeOf(service); node != nil {
		if err := to.CheckObject(session.Object{Remote: node}); err != nil && kind == dialect.UnionAccessor {
			service = forwardAccessor(service)
		} else if err != nil {
			service.Release()
			return err
		}
	}

	out.WriteInt32(int32(bio.NoException))
	if shape != dialect.BareBinder {
		out.WriteBool(true)
		out.WriteInt32(kind)
	}
	if !hasMetadata {
		out.WriteObject(service)
		return nil
	}
	out.WriteBool(true)
	out.WriteSized(func() {
		out.WriteObject(service)
		out.WriteBool(r.Bool())
	})
	return nil
}

// forwardAccessor takes over an accessor that cannot be relayed blindly. Its two
// methods are known, so forwarding them is no guess.
func forwardAccessor(accessor *binder.Object) *binder.Object {
	return binder.NewObject(dialect.AccessorDescriptor, binder.HandlerFunc(func(ctx context.Context, code uint32, _, out *binder.Parcel) error {
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		switch code {
		case dialect.AddConnectionCode:
			return accessor.Call(ctx, dialect.AccessorDescriptor, code, nil, func(in *binder.Parcel) { aidlrt.WriteFile(out, aidlrt.ReadFile(aidlrt.NewReader(in))) })
		case dialect.InstanceNameCode:
			return accessor.Call(ctx, dialect.AccessorDescriptor, code, nil, func(in *binder.Parcel) { out.WriteString(in.ReadString()) })
		}
		return binder.ErrUnknownTransaction
	}), binder.WithStability(accessor.Stability()))
}

// translateCallback rewrites onRegistration(name, binder) or onClients(binder, bool).
func (p *rpcPort) translateCallback(m *bio.Message, out *binder.Parcel) {
	r := bio.NewReader(m)
	r.Raw(12) // strict mode, work source, tag
	descriptor := r.Text()
	out.WriteInterfaceToken(descriptor)
	if descriptor == dialect.ServiceCallbackDescriptor {
		out.WriteString(r.Text())
	}
	out.WriteObject(p.object(r))
	out.WriteRaw(r.Peek())
}
