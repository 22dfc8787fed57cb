package binder

import (
	"sync"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// An rpcParcel is a parcel of a session. Values lie in it as in any other, but
// the interface token, objects and files do not.
type rpcParcel struct {
	Parcel
	session *session.Session
	header  header
	out     session.Parcel

	message *session.Message // nil for a parcel being written
	view    bio.Message      // of message
	lentBy  *session.Frame
}

// Received parcels have a pool of their own, as they need no buffer.
var emptyParcels, receivedParcels sync.Pool

func pooledParcel(pool *sync.Pool, s *session.Session) *rpcParcel {
	p, ok := pool.Get().(*rpcParcel)
	if !ok {
		p = new(rpcParcel)
		p.rpc, p.format = p, dialect.Android14.Format
	}
	p.session, p.format.API = s, s.APILevel
	return p
}

func emptyParcel(s *session.Session, handsOver bool) *rpcParcel {
	p := pooledParcel(&emptyParcels, s)
	p.handsOver = handsOver
	return p
}

// receivedParcel takes m over.
func receivedParcel(s *session.Session, m *session.Message, lentBy *session.Frame) *rpcParcel {
	p := pooledParcel(&receivedParcels, s)
	p.message, p.lentBy = m, lentBy
	p.view.Data, p.view.Offsets = m.Data, p.view.Offsets[:0]
	for i := range m.Items {
		p.view.Offsets = append(p.view.Offsets, uint64(m.Items[i].Offset))
	}
	p.startReading(nil, &p.view, p.format)
	return p
}

// Free ends the parcel's use.
func (p *rpcParcel) Free() {
	p.received, p.rewound, p.claimed = nil, false, emptied(p.claimed) // the message closes what was not claimed
	p.finish()
	clear(p.out.Items)
	p.session, p.out.Items = nil, p.out.Items[:0]
	if p.message == nil {
		emptyParcels.Put(p)
		return
	}
	p.message.Free()
	p.message, p.view.Data, p.lentBy = nil, nil, nil
	receivedParcels.Put(p)
}

// outgoing returns what was written. An exception has replaced the items too.
func (p *rpcParcel) outgoing() *session.Parcel {
	p.out.Data, p.out.Sensitive = p.w.Data, p.sensitive
	if len(p.w.Offsets) == 0 {
		clear(p.out.Items)
		p.out.Items = p.out.Items[:0]
	}
	return &p.out
}

func (p *rpcParcel) list(item session.Item) {
	item.Offset = len(p.w.Data)
	p.w.Offsets, p.out.Items = append(p.w.Offsets, uint64(item.Offset)), append(p.out.Items, item)
}

func (p *rpcParcel) writeObject(o *Object) {
	if o == nil {
		p.w.Data = wire.AppendNull(p.w.Data)
		return
	}
	object, ok := p.attach(o)
	if !ok {
		return
	}
	if o.local != nil {
		o.local.exported()
		p.attached = append(p.attached, attachment{local: o.local})
	}
	p.Fail(p.session.CheckObject(object))
	p.list(session.Item{Object: object})
	p.w.Data = wire.AppendBinder(p.w.Data, object.Level())
}

// attach gives p a hold on an object that is not a driver's.
func (p *Parcel) attach(o *Object) (session.Object, bool) {
	if p.handsOver {
		p.objects = append(p.objects, o)
	}
	object, err := o.unwrap()
	if object.Remote != nil {
		p.attached = append(p.attached, attachment{node: object.Remote})
	}
	p.Fail(err)
	return object, err == nil
}

// writeNode writes an object of a session to a parcel that is not a session's.
func (p *Parcel) writeNode(o *Object) {
	object, ok := p.attach(o)
	if !ok {
		return
	}
	if p.conn != nil {
		p.Fail(errNotForRPC)
	}
	p.format.WriteBinder(&p.w, bio.FlatObject{Type: bio.TypeHandle}, dialect.Stability(object.Level()))
}

func (p *rpcParcel) readObject() *Object {
	at := p.r.Position()
	switch kind := p.r.Uint32(); {
	case kind == wire.TypeNull && p.r.Uint32() == uint32(dialect.Undeclared):
		return nil
	case kind != wire.TypeBinder || p.r.Raw(wire.BinderSize-4) == nil:
		p.r.Fail(bio.BadType)
		return nil
	}
	object, status := p.message.ObjectAt(at)
	if status != bio.OK {
		p.r.Fail(status)
		return nil
	}
	o := wrap(object, p.lentBy)
	p.objects = append(p.objects, o)
	return o
}

func (p *rpcParcel) writeFD(fd int) {
	p.Fail(sessionError(p.session.CheckFD()))
	p.list(session.Item{FD: fd})
	p.w.Data = wire.AppendFD(p.w.Data)
}

// readFD returns what [bio.Reader.Object] would for a descriptor, with its offset for an index.
func (p *rpcParcel) readFD() (bio.FlatObject, int) {
	at, fd := p.r.Position(), 0
	if p.r.Raw(wire.FDSize) == nil {
		return bio.FlatObject{}, at
	}
	if _, claimed := p.claimOn(at); !claimed {
		if fd = p.message.TakeFD(at); fd < 0 {
			return bio.FlatObject{}, at
		}
	}
	return bio.FlatObject{Type: bio.TypeFD, Value: uint64(fd)}, at
}
