package binder

import (
	"bytes"
	"math"
	"os"
	"strconv"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Parcel holds the arguments or the results of one call, to be read in the
// order in which they were written. It is valid only within the function that
// was given it, and is not safe for concurrent use.
//
// Its methods return no errors. The first failure sticks, reads give zero values
// from then on, and the call fails with it; see [Parcel.Err].
type Parcel struct {
	w      bio.Writer
	r      bio.Reader
	format dialect.Format
	err    error
	depth  int

	conn     *Conn        // nil within this process
	received *bio.Message // nil for a parcel being written
	source   *Parcel      // the written parcel, within this process
	reply    *Parcel      // of a request: its reply, which follows its format
	lentOn   int32

	// attached has what keeps each written object valid until it is sent.
	attached []attachment
	// claimed lists the received descriptors that became files, by index.
	claimed []int
	binders int // how many of the received objects were read as binders

	// The objects and files that finish releases: what was read, or was written
	// to a reply.
	handsOver bool
	objects   []*Object
	files     []*os.File
}

// maxDepth keeps a recursive parcelable from overflowing the stack.
const maxDepth = 1000

// Err returns the first failure. Those of reading are of type [Status].
func (p *Parcel) Err() error {
	if p.err == nil && p.r.Status() != bio.OK {
		return Status(p.r.Status())
	}
	return p.err
}

// Fail records err as the parcel's failure, unless it has one or err is nil.
func (p *Parcel) Fail(err error) {
	if err != nil && p.Err() == nil {
		p.err = err
		p.r.Fail(bio.BadValue)
	}
}

// Remaining returns the number of unread bytes; within [Parcel.ReadSized], those
// of that block.
func (p *Parcel) Remaining() int { return p.r.Remaining() }

// Position returns how many bytes have been read or, of a parcel being written, written.
func (p *Parcel) Position() int {
	if p.received != nil {
		return p.r.Position()
	}
	return len(p.w.Data)
}

// EnsureConsumed fails with ErrBadParcelable if there are unread bytes.
func (p *Parcel) EnsureConsumed() {
	if n := p.Remaining(); n != 0 {
		p.Fail(&Exception{Code: ErrBadParcelable, Message: "unread bytes behind the arguments: " + strconv.Itoa(n)})
	}
}

func (p *Parcel) message() *bio.Message {
	if p.received != nil {
		return p.received
	}
	return &p.w.Message
}

// Data returns a copy of the whole parcel.
func (p *Parcel) Data() []byte { return bytes.Clone(p.message().Data) }

// ObjectOffsets returns where in Data the objects and files lie.
func (p *Parcel) ObjectOffsets() []int {
	offsets := make([]int, len(p.message().Offsets))
	for i, offset := range p.message().Offsets {
		offsets[i] = int(offset)
	}
	return offsets
}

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

// WriteString writes s as UTF-16. Invalid UTF-8 becomes U+FFFD.
func (p *Parcel) WriteString(s string) { p.w.Text(s) }

// ReadString reads a string. A null one fails with ErrUnexpectedNull.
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
	if p.r.SkipNull() {
		return nil
	}
	if s := p.r.Text(); p.r.Status() == bio.OK {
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

// WriteSized writes what fields writes behind a size word, as a structured
// parcelable has it.
func (p *Parcel) WriteSized(fields func()) {
	if p.descend() {
		start := p.w.BeginSized()
		fields()
		p.w.EndSized(start)
	}
	p.depth--
}

// ReadSized reads a size word, lets fields read within that block, and skips
// what it leaves. Fields that an older peer did not send show as Remaining
// being 0. Blocks nest at most 1000 deep.
func (p *Parcel) ReadSized(fields func()) {
	if end := p.r.BeginSized(); p.descend() {
		fields()
		p.r.EndSized(end)
	}
	p.depth--
}

func (p *Parcel) descend() bool {
	if p.depth++; p.depth > maxDepth {
		p.Fail(&Exception{Code: ErrBadParcelable, Message: "parcelables nest too deeply"})
	}
	return p.Err() == nil
}

// WriteInterfaceToken writes the header that [Object.Call] puts in front of the
// arguments.
func (p *Parcel) WriteInterfaceToken(descriptor string) { p.format.WriteHeader(&p.w, descriptor) }

// ReadInterfaceToken reads that header, in the format of any Android release. It
// fails with ErrBadType if the header names another interface.
func (p *Parcel) ReadInterfaceToken(descriptor string) {
	if !p.readToken(dialect.NewToken(descriptor)) {
		p.r.Fail(bio.BadType)
	}
}

// readToken makes the rest of the request, and its reply, follow the header's
// layout: a device may carry programs of several releases.
func (p *Parcel) readToken(token dialect.Token) bool {
	layout, _, ok := token.ReadHeader(&p.r)
	if ok && (layout != dialect.Tagged || !p.format.HasTag()) {
		p.format.Layout = layout
		if p.reply != nil {
			p.reply.format.Layout = layout
		}
	}
	return ok
}
