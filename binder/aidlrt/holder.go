package aidlrt

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
)

// ErrNotHeld is returned by [Holder.Get] if the holder is empty or holds another type.
var ErrNotHeld = errors.New("aidlrt: the holder does not hold that type")

// A Holder is AIDL's ParcelableHolder: a field for a parcelable that the
// interface's author did not know. One that was received can be sent on without
// knowing its type. The zero value is empty. It is safe for concurrent use.
type Holder struct {
	name   string
	value  Parcelable // if made by NewHolder
	pieces pieces     // if received
}

// NewHolder returns a holder of v, or an empty one for nil. It does not copy v.
func NewHolder(v Parcelable) Holder {
	if v == nil {
		return Holder{}
	}
	return Holder{name: v.ParcelableName(), value: v}
}

// Name returns the full AIDL name of what h holds, or "" if it is empty.
func (h Holder) Name() string { return h.name }

// Get copies what h holds into v. The binders and files in the copy are the caller's to release.
func (h Holder) Get(v Parcelable) error {
	if h.name != v.ParcelableName() {
		return fmt.Errorf("%w: it holds %q, not %s", ErrNotHeld, h.name, v.ParcelableName())
	}
	// The request lends the contents, and the reply hands a copy of them over.
	echo := func(in, out *binder.Parcel) { NewReader(in).readPieces(in.Remaining()).write(out) }
	return localCall(h.writeContents, echo, func(p *binder.Parcel) { v.ReadParcel(NewReader(p)) })
}

// Release releases the binders and closes the files in a holder that came as a result.
func (h Holder) Release() {
	// Only the value knows what it holds: have it hand all that over to a reply that nobody reads.
	_ = localCall(nil, func(_, out *binder.Parcel) { h.writeContents(out) }, nil)
}

func (h Holder) writeContents(p *binder.Parcel) {
	if h.value != nil {
		h.value.WriteParcel(p)
	}
	h.pieces.write(p)
}

// localCall makes a call within this process, which is the only way to get a parcel.
func localCall(write func(*binder.Parcel), serve func(in, out *binder.Parcel), read func(*binder.Parcel)) error {
	object := binder.NewObject("", binder.HandlerFunc(func(_ context.Context, _ uint32, in, out *binder.Parcel) error {
		serve(in, out)
		return nil
	}), binder.WithRawParcels())
	return object.Transact(context.Background(), 1, write, read)
}

// WriteHolder writes a field of a parcelable that has, or lacks, @VintfStability.
func WriteHolder(p *binder.Parcel, h Holder, vintf bool) {
	p.WriteInt32(1)
	p.WriteBool(vintf)
	if h.name == "" {
		p.WriteInt32(0)
		return
	}
	if v, ok := h.value.(interface{ ParcelableIsVINTF() bool }); ok && vintf && !v.ParcelableIsVINTF() {
		p.Fail(fmt.Errorf("%w: %s needs @VintfStability to go into the ParcelableHolder of a type that has it", binder.ErrBadValue, h.name))
		return
	}
	write := func(p *binder.Parcel) {
		p.WriteString(h.name)
		h.writeContents(p)
	}
	// The size comes first, and a parcel cannot be patched: measure a trial.
	size := 0
	p.Fail(localCall(write, func(trial, _ *binder.Parcel) { size = trial.Remaining() }, nil))
	p.WriteInt32(int32(size))
	start := p.Position()
	write(p)
	if p.Position()-start != size {
		p.Fail(fmt.Errorf("%w: before Android 11 a ParcelableHolder cannot hold binders", errors.ErrUnsupported))
	}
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
	return Holder{name: name, pieces: r.readPieces(end - r.Position())}
}
