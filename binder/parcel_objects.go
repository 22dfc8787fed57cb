package binder

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// An attachment is the parcel's own hold on something written to it: a call may
// outlive its caller's interest, and the caller's references with it.
type attachment struct {
	local *local
	proxy *proxy
	node  *session.Node
	fd    int // if none is set
}

var errOtherConn = errors.New("binder: a remote object can be sent only on the connection that it came by")

// WriteObject writes a reference to o, or the null binder for nil.
func (p *Parcel) WriteObject(o *Object) {
	switch {
	case p.rpc != nil:
		p.rpc.writeObject(o)
	case o == nil:
		p.format.WriteNullBinder(&p.w)
	case o.local != nil:
		flat := bio.FlatObject{Type: bio.TypeBinder}
		if p.conn != nil {
			flat.Flags, flat.Value = p.conn.nodeFlags, p.conn.export(o.local)
			flat.Cookie = flat.Value
		}
		p.attached = append(p.attached, attachment{local: o.local})
		p.format.WriteBinder(&p.w, flat, dialect.Stability(o.local.stability))
	case o.rpc != nil:
		p.writeNode(o)
	default:
		p.writeProxy(o)
	}
}

func (p *Parcel) writeProxy(o *Object) {
	if p.handsOver {
		p.objects = append(p.objects, o)
	}
	remote := o.use()
	if remote == nil {
		p.Fail(ErrReleased)
		return
	}
	p.attached = append(p.attached, attachment{proxy: remote})
	if p.conn != nil && p.conn != remote.conn {
		p.Fail(errOtherConn)
	}
	p.format.WriteBinder(&p.w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(remote.handle)}, remote.stability)
}

// ReadObject reads a reference, or nil for the null binder. An object of this
// process comes back as the *Object that NewObject returned.
func (p *Parcel) ReadObject() *Object {
	if p.rpc != nil {
		return p.rpc.readObject()
	}
	b := p.format.ReadBinder(&p.r)
	var o *Object
	switch {
	case b.IsNull():
		return nil
	case p.source != nil:
		a := p.source.attached[b.Index]
		if a.local != nil {
			return &a.local.object
		}
		if a.node != nil {
			a.node.Retain()
			o = wrap(session.Object{Remote: a.node}, nil)
			break
		}
		a.proxy.retain()
		o = referTo(a.proxy)
	case b.Type == bio.TypeBinder:
		if l := p.conn.nodes.lookup(b.Value); l != nil {
			return &l.object
		}
		p.r.Fail(bio.BadType)
		return nil
	default:
		o = referTo(p.conn.proxyFor(b.Handle(), b.Stability))
		o.lentOn = p.lentOn
		p.binders++
	}
	p.objects = append(p.objects, o)
	return o
}

func (p *Parcel) startWriting(c *Conn, handsOver bool) {
	p.conn, p.handsOver = c, handsOver
	if c != nil {
		p.format = *c.format.Load()
	} else {
		p.format = dialect.Android14.Format
	}
}

func (p *Parcel) startReading(c *Conn, m *bio.Message, format dialect.Format) {
	p.conn, p.received, p.format = c, m, format
	p.r.Reset(m)
}

func (p *Parcel) startReadingLocal(source *Parcel) {
	p.startReading(nil, &source.w.Message, source.format)
	p.source = source
}

// disown leaves what was read to the reader.
func (p *Parcel) disown() {
	if len(p.objects) != 0 {
		p.objects = emptied(p.objects)
	}
	if len(p.files) != 0 {
		p.files = emptied(p.files)
	}
}

// finish lets go of everything, and leaves p ready for another use.
func (p *Parcel) finish() {
	if len(p.attached)+len(p.objects)+len(p.files)+len(p.takenBack) != 0 {
		p.releaseHolds()
	}
	if p.received != nil {
		if (len(p.received.Offsets) != p.binders || p.rewound) && p.source == nil {
			p.closeUnclaimed()
		}
		p.received, p.source, p.binders, p.lentOn, p.rewound = nil, nil, 0, 0, false
	}
	if p.sensitive {
		clear(p.w.Data[:cap(p.w.Data)])
		p.sensitive = false
	}
	p.r = bio.Reader{}
	p.w.Reset()
	p.err, p.depth = nil, 0
}

func (p *Parcel) releaseHolds() {
	for _, a := range p.attached {
		switch {
		case a.proxy != nil:
			a.proxy.release()
		case a.node != nil:
			a.node.Release()
		case a.local == nil:
			_ = unix.Close(a.fd)
		case p.conn != nil:
			p.conn.nodes.unpin(a.local)
		case p.rpc != nil:
			a.local.withdrawn()
		}
	}
	p.attached = emptied(p.attached)
	for _, o := range p.objects {
		o.Release()
	}
	p.files, p.takenBack = append(p.files, p.takenBack...), nil
	for _, f := range p.files {
		_ = f.Close()
	}
	p.disown()
}

func emptied[T attachment | claim | *Object | *os.File](list []T) []T {
	if len(list) == 1 { // the usual case, and far cheaper
		var none T
		list[0] = none
	} else {
		clear(list)
	}
	return list[:0]
}
