package standby

import (
	"bytes"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// The mirror's wire format. An upgrade has two releases of this program speak it
// to each other, so only append fields to a record, and read them as optional.
const (
	mirrorVersion = 1

	attachCode  = 0x5f474d41 // "_GMA", to handle 0: version, the standby's node
	moreCode    = 0x5f474d4d // "_GMM", one-way, to the node in the reply to that
	recordsCode = 1          // one-way, to the standby's node

	standbyPointer = 2 // and up; the manager has 0 and 1 for itself
)

// A record is its kind and a sized block. It gives an item's whole state, so
// applying one twice does no harm.
const (
	recordService int32 = iota + 1
	recordServiceGone
	recordSubscription
	recordSubscriptionGone
	recordMore   // ask for the next batch of the first copy
	recordSynced // the first copy is complete
)

func (i item) removed() bool {
	if i.service != nil {
		return i.service.Removed()
	}
	return i.subscription.Removed()
}

func writeRecord(w *bio.Writer, kind int32, fields func()) {
	w.Int32(kind)
	start := w.BeginSized()
	fields()
	w.EndSized(start)
}

func writeMark(w *bio.Writer, kind int32) { writeRecord(w, kind, func() {}) }

func writeItem(w *bio.Writer, i item) {
	switch s, sub := i.service, i.subscription; {
	case s != nil && s.Node == nil: // every manager has its own entry
	case s != nil && s.Removed():
		writeRecord(w, recordServiceGone, func() { w.Units(s.Name.Key) })
	case s != nil:
		writeRecord(w, recordService, func() {
			w.Units(s.Name.Key)
			writeRef(w, registry.Ref{Handle: s.Node.Handle, Stability: s.Stability})
			w.Uint32(s.Owner.UID)
			w.Int32(s.Owner.PID)
			w.Bool(s.AllowIsolated)
			w.Int32(s.Priority)
			w.Uint64(uint64(time.Since(s.Since))) // an age, as the clock may be set
			w.Bool(s.HasClients)
		})
	case sub.Removed():
		writeRecord(w, recordSubscriptionGone, func() { w.Uint64(sub.Serial) })
	default:
		writeRecord(w, recordSubscription, func() {
			w.Uint64(sub.Serial)
			w.Bool(sub.Kind == registry.ClientCallback)
			w.Units(sub.Name.Key)
			writeRef(w, sub.Node.Ref)
			w.Uint32(sub.Caller.UID)
			w.Int32(sub.Caller.PID)
			w.Bytes(sub.Caller.Context)
			w.Uint32(uint32(sub.Format.Layout))
			w.Uint32(uint32(sub.Format.Tag))
			w.Uint32(sub.Format.Strict)
			w.Bool(sub.Told)
		})
	}
}

func writeRef(w *bio.Writer, ref registry.Ref) {
	w.Object(bio.FlatObject{Type: bio.TypeHandle, Value: uint64(ref.Handle)})
	w.Uint32(uint32(ref.Stability))
}

func readRef(r *bio.Reader) registry.Ref {
	object, _ := r.Object()
	if object.Type != bio.TypeHandle {
		r.Fail(bio.BadType)
	}
	return registry.Ref{Handle: object.Handle(), Stability: dialect.Stability(r.Uint32())}
}

// applyRecord changes the registry only for a record that it could read whole.
func applyRecord(to *registry.Registry, kind int32, r *bio.Reader) {
	switch kind {
	case recordService:
		name, ref := registry.NameFromUnits(r.Units()), readRef(r)
		registration := registry.Registration{
			Owner:         registry.Owner{UID: r.Uint32(), PID: r.Int32()},
			AllowIsolated: r.Bool(), Priority: r.Int32(), Since: time.Now().Add(-time.Duration(r.Uint64())),
		}
		if hasClients := r.Bool(); r.Status() == bio.OK {
			s := to.Put(name, &ref, registration)
			// Lookups are not mirrored, so any of them may just have handed it out.
			s.HasClients, s.Promised = hasClients, true
		}
	case recordServiceGone:
		if s := to.Lookup(r.Units()); s != nil {
			to.Remove(s)
		}
	case recordSubscription:
		applySubscription(to, r)
	case recordSubscriptionGone:
		if s := to.Subscription(r.Uint64()); s != nil {
			to.Unsubscribe(s)
		}
	}
}

func applySubscription(to *registry.Registry, r *bio.Reader) {
	serial := r.Uint64()
	var who registry.Subscriber
	if r.Bool() {
		who.Kind = registry.ClientCallback
	}
	who.Name = registry.NameFromUnits(r.Units())
	ref := readRef(r)
	who.Caller.UID, who.Caller.PID, who.Caller.Context = r.Uint32(), r.Int32(), bytes.Clone(r.Bytes())
	who.Format = dialect.Format{Layout: dialect.Layout(r.Uint32()), Tag: dialect.Tag(r.Uint32()), Strict: r.Uint32()}
	told := r.Bool()
	if r.Status() != bio.OK {
		return
	}
	s := to.Subscription(serial)
	if s == nil {
		s = to.Restore(serial, who, ref)
	}
	s.Told = told
}
