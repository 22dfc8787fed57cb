package aidlrt

import (
	"fmt"
	"reflect"

	"github.com/go-svcmgr/servicemanager/binder"
)

const (
	// allowance bounds the memory that one parcel's values may take. Lengths
	// alone do not: eight bytes on the wire stand for a parcelable of any size.
	allowance = 32 << 20

	// An out array's length is not backed by data. These are beyond what a reply can carry.
	maxOutElements = 1 << 20
	maxOutBytes    = 4 << 20

	maxUnionDepth = 10_000
)

var (
	errTooLarge = &binder.Exception{Code: binder.ErrBadParcelable, Message: "the values would take too much memory"}
	errTooDeep  = &binder.Exception{Code: binder.ErrBadParcelable, Message: "unions nest too deeply"}
)

// A Reader reads a parcel, and limits the memory and stack that its sender can
// make that take. Like the parcel, it is not safe for concurrent use.
type Reader struct {
	*binder.Parcel

	allocated  int64
	unionDepth int
}

// NewReader returns a Reader that goes on from where p is.
func NewReader(p *binder.Parcel) *Reader { return &Reader{Parcel: p} }

// Finish returns the parcel's failure, counting unread bytes as one.
func (r *Reader) Finish() error {
	r.EnsureConsumed()
	return r.Err()
}

// Require fails with binder.ErrUnexpectedNull unless a value is present, and returns present.
func (r *Reader) Require(present bool) bool {
	if !present {
		r.Fail(binder.ErrUnexpectedNull)
	}
	return present
}

// RequireValue is Require with an error that says what is null, and how to allow that.
func (r *Reader) RequireValue(present bool, what string) bool {
	if !present && r.Err() == nil {
		r.Fail(fmt.Errorf("%w: %s is null: mark it @nullable, or run aidl2go with -java-nulls", binder.ErrUnexpectedNull, what))
	}
	return present
}

// RequireString is ReadString with the error of RequireValue.
func (r *Reader) RequireString(what string) string {
	if s := r.ReadNullableString(); r.RequireValue(s != nil, what) {
		return *s
	}
	return ""
}

// ReadPresence reads the word in front of a parcelable or union, and reports whether one follows.
func (r *Reader) ReadPresence() bool { return r.ReadInt32() != 0 }

// ReadFixedLength reads the length of an array that must have n elements, and
// reports whether they follow. They do not if the array is null.
func (r *Reader) ReadFixedLength(n int) bool {
	length := r.ReadLength(1)
	if length != n && length != -1 {
		r.Fail(binder.ErrBadValue)
	}
	return length == n
}

// ReadUnion reads the tag of a union with so many fields, and lets field read the value.
func (r *Reader) ReadUnion(fields int, field func(tag int32)) {
	tag := r.ReadInt32()
	switch {
	case tag < 0 || int(tag) >= fields:
		r.Fail(binder.ErrBadValue)
	case r.unionDepth == maxUnionDepth:
		r.Fail(errTooDeep)
	case r.Err() == nil:
		r.unionDepth++
		field(tag)
		r.unionDepth--
	}
}

func sizeOf[T any](n int) int64 { return int64(n) * int64(reflect.TypeFor[T]().Size()) }

func (r *Reader) allocate(size int64) bool {
	if r.allocated += size; r.allocated > allowance {
		r.Fail(errTooLarge)
	}
	return r.Err() == nil
}

// New returns new(T), and counts it against the Reader's allowance.
func New[T any](r *Reader) *T {
	r.allocate(sizeOf[T](1))
	return new(T)
}

// SetDefault is *v = newValue(), with no room for a T on the caller's stack: a
// recursive type would need it again on each of the levels that a sender asks for.
//
//go:noinline
func SetDefault[T any](v *T, newValue func() T) { *v = newValue() }

// Apart calls f, whose variables then stay out of the caller's frame for the same reason.
//
//go:noinline
func Apart(f func()) { f() }

// MakeSlice reads the length of an array whose elements take at least
// elementSize bytes each. It returns a slice that long, or nil for null and on failure.
func MakeSlice[T any](r *Reader, elementSize int) []T {
	return makeSlice[T](r, r.ReadLength(elementSize))
}

// MakeOutSlice is MakeSlice for an out parameter, of which only the length is sent.
func MakeOutSlice[T any](r *Reader) []T {
	n := int(r.ReadInt32())
	switch {
	case n < -1:
		r.Fail(binder.ErrBadValue)
	case n > maxOutElements || sizeOf[T](n) > maxOutBytes:
		r.Fail(errTooLarge)
	}
	return makeSlice[T](r, n)
}

func makeSlice[T any](r *Reader, n int) []T {
	if n < 0 || !r.allocate(sizeOf[T](n)) {
		return nil
	}
	return make([]T, n)
}
