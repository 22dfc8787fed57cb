package binder

import (
	"bytes"
	"math"

	"github.com/go-svcmgr/servicemanager/bio"
)

// WriteBool writes v.
func (p *Parcel) WriteBool(v bool) { p.w.Bool(v) }

// ReadBool reads a bool.
func (p *Parcel) ReadBool() bool { return p.r.Bool() }

// WriteInt32 writes v. AIDL's byte and char travel as int32 too.
func (p *Parcel) WriteInt32(v int32) { p.w.Int32(v) }

// ReadInt32 reads an int32.
func (p *Parcel) ReadInt32() int32 { return p.r.Int32() }

// WriteUint32 writes v.
func (p *Parcel) WriteUint32(v uint32) { p.w.Uint32(v) }

// ReadUint32 reads a uint32.
func (p *Parcel) ReadUint32() uint32 { return p.r.Uint32() }

// WriteInt64 writes v.
func (p *Parcel) WriteInt64(v int64) { p.w.Uint64(uint64(v)) }

// ReadInt64 reads an int64.
func (p *Parcel) ReadInt64() int64 { return int64(p.r.Uint64()) }

// WriteUint64 writes v.
func (p *Parcel) WriteUint64(v uint64) { p.w.Uint64(v) }

// ReadUint64 reads a uint64.
func (p *Parcel) ReadUint64() uint64 { return p.r.Uint64() }

// WriteFloat32 writes v.
func (p *Parcel) WriteFloat32(v float32) { p.w.Uint32(math.Float32bits(v)) }

// ReadFloat32 reads a float32.
func (p *Parcel) ReadFloat32() float32 { return math.Float32frombits(p.r.Uint32()) }

// WriteFloat64 writes v.
func (p *Parcel) WriteFloat64(v float64) { p.w.Uint64(math.Float64bits(v)) }

// ReadFloat64 reads a float64.
func (p *Parcel) ReadFloat64() float64 { return math.Float64frombits(p.r.Uint64()) }

// WriteString writes s as UTF-16. Invalid UTF-8 becomes U+FFFD, apart from the
// unpaired surrogates that ReadString returns.
func (p *Parcel) WriteString(s string) { p.w.Text(s) }

// ReadString reads a string. A null one fails with ErrUnexpectedNull. An unpaired
// surrogate, which Java allows, is kept as three bytes of WTF-8.
func (p *Parcel) ReadString() string { return p.r.Text() }

// WriteNullableString writes *s, or the null string.
func (p *Parcel) WriteNullableString(s *string) {
	if s == nil {
		p.w.Null()
		return
	}
	p.w.Text(*s)
}

// ReadNullableString reads a string, or nil for the null one.
func (p *Parcel) ReadNullableString() *string {
	// Small enough to inline, so that a caller who drops the pointer allocates none.
	if s, ok := p.readStringUnlessNull(); ok {
		return &s
	}
	return nil
}

func (p *Parcel) readStringUnlessNull() (string, bool) {
	if p.r.SkipNull() {
		return "", false
	}
	s := p.r.Text()
	return s, p.r.Status() == bio.OK
}

// WriteString8 writes s as UTF-8, as libbinder's String8 and Java's writeString8 have it.
func (p *Parcel) WriteString8(s string) { p.w.Text8(s) }

// ReadString8 reads a String8. A null one fails with ErrUnexpectedNull.
func (p *Parcel) ReadString8() string { return p.r.Text8() }

// WriteNullableString8 writes *s as a String8, or the null string.
func (p *Parcel) WriteNullableString8(s *string) {
	if s == nil {
		p.w.Null()
		return
	}
	p.w.Text8(*s)
}

// ReadNullableString8 reads a String8, or nil for the null one.
func (p *Parcel) ReadNullableString8() *string {
	if p.r.SkipNull() {
		return nil
	}
	if s := p.r.Text8(); p.r.Status() == bio.OK {
		return &s
	}
	return nil
}

// WriteBytes writes a byte array, or the null one for nil.
func (p *Parcel) WriteBytes(b []byte) { p.w.Bytes(b) }

// ReadBytes returns a copy of a byte array, or nil for the null one. To read a
// large one in place, use ReadLength(1) and ReadRaw.
func (p *Parcel) ReadBytes() []byte { return bytes.Clone(p.r.Bytes()) }

// WriteRaw writes b without a length, padded to four bytes.
func (p *Parcel) WriteRaw(b []byte) { p.w.Raw(b) }

// ReadRaw returns the next n bytes and skips their padding. They are not copied:
// they must not be changed, and are valid only as long as the parcel.
func (p *Parcel) ReadRaw(n int) []byte { return p.r.Raw(n) }

// ReadLength reads the int32 in front of an array, which is -1 for a null one.
// It fails unless so many elements of at least elementSize bytes could follow,
// so the result is safe to allocate.
func (p *Parcel) ReadLength(elementSize int) int { return p.r.Length(elementSize) }
