package aidlrt

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/go-svcmgr/servicemanager/binder"
)

// ErrNotHeld is returned by [Holder.Get] if the holder is empty or holds another type.
var ErrNotHeld = errors.New("aidlrt: the holder does not hold that type")

// A Holder is AIDL's ParcelableHolder: a field for a parcelable that the
// interface's author did not know. One that was received can be sent on without
// knowing its type. The zero value is empty. It is safe for concurrent use.
type Holder struct {
	name  string
	value Parcelable // if made by NewHolder

	received binder.Excerpt
	apiLevel int // of received
}

// NewHolder returns a holder of v, or an empty one for nil. It does not copy v.
func NewHolder(v Parcelable) Holder {
	if v == nil {
		return Holder{}
	}
	return Holder{name: v.ParcelableName(), value: v, apiLevel: math.MaxInt}
}

// Name returns the full AIDL name of what h holds, or "" if it is empty.
func (h Holder) Name() string { return h.name }

// Get copies what h holds into v. The binders and files in the copy are the caller's to release.
func (h Holder) Get(v Parcelable) error {
	if h.name != v.ParcelableName() {
		return fmt.Errorf("%w: it holds %q, not %s", ErrNotHeld, h.name, v.ParcelableName())
	}
	p := binder.NewParcel(h.apiLevel)
	defer p.Release()
	h.writeContents(p)
	p.SetPosition(0)
	return p.TryRead(p.Size(), func() { v.ReadParcel(NewReader(p)) })
}

// Release releases the binders and closes the files in a holder that came as a result.
func (h Holder) Release() {
	h.received.Release()
	if h.value == nil {
		return
	}
	// Only the value knows what it holds: have it hand all that over to a reply that nobody reads.
	object := binder.NewObject("", binder.HandlerFunc(func(_ context.Context, _ uint32, _, out *binder.Parcel) error {
		h.value.WriteParcel(out)
		return nil
	}), binder.WithRawParcels())
	_ = object.Transact(context.Background(), 1, nil, nil)
}

func (h Holder) writeContents(p *binder.Parcel) {
	if h.value != nil {
		h.value.WriteParcel(p)
	}
	p.WriteExcerpt(h.received)
}

// WriteHolder writes a field of a parcelable that has, or lacks, @VintfStability.
func WriteHolder(p *binder.Parcel, h Holder, vintf bool) {
	// A type that does not say, being written by hand or by an older aidl2go, is trusted.
	if v, ok := h.value.(interface{ ParcelableIsVINTF() bool }); ok && vintf && !v.ParcelableIsVINTF() {
		p.Fail(fmt.Errorf("%w: %s needs @VintfStability to go into the ParcelableHolder of a type that has it", binder.ErrBadValue, h.name))
		return
	}
	p.WriteInt32(1)
	p.WriteBool(vintf)
	p.WriteInt32(0) // the size
	if h.name == "" {
		return
	}
	start := p.Size()
	p.WriteString(h.name)
	h.writeContents(p)
	p.OverwriteInt32(start-4, int32(p.Size()-start))
}

// ReadHolder reads what WriteHolder wrote.
func ReadHolder(r *Reader, vintf bool) Holder {
	if !r.Require(r.ReadPresence()) {
		return Holder{}
	}
	if r.ReadBool() != vintf {
		r.Fail(binder.ErrBadValue)
	}
	size := r.ReadLength(1)
	if size == 0 {
		return Holder{}
	}
	end := r.Position() + size
	name := r.ReadString()
	return Holder{name: name, received: r.ReadExcerpt(end - r.Position()), apiLevel: r.APILevel()}
}
