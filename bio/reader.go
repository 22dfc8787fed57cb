package bio

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/utf16le"
)

// A Reader takes a parcel apart. After its first failure it reads zero values,
// and Status tells why. It returns slices of the parcel, not copies. It is
// not safe for concurrent use.
type Reader struct {
	data       []byte // up to the end of the innermost sized block
	offsets    []uint64
	pos        int
	nextObject int
	status     Status
}

// NewReader returns a Reader at the start of m.
func NewReader(m *Message) *Reader { return &Reader{data: m.Data, offsets: m.Offsets} }

// Reset makes r read m from its start.
func (r *Reader) Reset(m *Message) {
	r.data, r.offsets, r.pos, r.nextObject, r.status = m.Data, m.Offsets, 0, 0, OK
}

// Status returns the first failure.
func (r *Reader) Status() Status { return r.status }

// Fail records s, unless there was a failure before.
func (r *Reader) Fail(s Status) {
	if r.status == OK {
		r.status = s
	}
	r.data = r.data[:r.pos]
}

// Remaining returns the number of unread bytes.
func (r *Reader) Remaining() int { return len(r.data) - r.pos }

// Position returns the number of bytes read.
func (r *Reader) Position() int { return r.pos }

// Seek moves to a position, which must not lie behind the end of the block being read.
func (r *Reader) Seek(position int) {
	if position < 0 || position > len(r.data) {
		r.Fail(BadValue)
	}
	if r.status == OK {
		r.pos = position
		r.nextObject, _ = slices.BinarySearch(r.offsets, uint64(position))
	}
}

// Peek returns the unread bytes.
func (r *Reader) Peek() []byte { return r.data[r.pos:] }

// Uint32 reads a word.
func (r *Reader) Uint32() uint32 {
	rest := r.data[r.pos:]
	if len(rest) < 4 {
		r.Fail(NotEnoughData)
		return 0
	}
	r.pos += 4
	return le.Uint32(rest)
}

// Int32 reads a word.
func (r *Reader) Int32() int32 { return int32(r.Uint32()) }

// Bool reads a word.
func (r *Reader) Bool() bool { return r.Uint32() != 0 }

// Uint64 reads two words.
func (r *Reader) Uint64() uint64 {
	if b := r.Raw(8); b != nil {
		return le.Uint64(b)
	}
	return 0
}

// Raw reads n bytes and their padding. It returns nil on failure.
func (r *Reader) Raw(n int) []byte {
	if n < 0 || n > r.Remaining()&^3 {
		r.Fail(NotEnoughData)
		return nil
	}
	b := r.data[r.pos : r.pos+n : r.pos+n]
	r.pos += (n + 3) &^ 3
	return b
}

// Length reads the length of an array, -1 for a null one. It fails unless so
// many elements of elementSize bytes could follow, so the result is safe to
// allocate.
func (r *Reader) Length(elementSize int) int {
	n := int(r.Int32())
	switch {
	case n < -1:
		r.Fail(BadValue)
	case n > r.Remaining()/max(elementSize, 1):
		r.Fail(NotEnoughData)
	default:
		return n
	}
	return 0
}

// Bytes reads a byte array; nil is the null one.
func (r *Reader) Bytes() []byte {
	n := r.Length(1)
	if n < 0 || r.status != OK {
		return nil
	}
	return r.Raw(n)
}

// Units reads a string and leaves it UTF-16LE. As in libbinder, one that is
// null, cut short or unterminated fails with UnexpectedNull.
func (r *Reader) Units() []byte {
	rest := r.data[r.pos:]
	if len(rest) >= 8 {
		if n := uint64(le.Uint32(rest)); (2*n+9)&^3 <= uint64(len(rest)) {
			if end := 4 + 2*int(n); le.Uint16(rest[end:]) == 0 {
				r.pos += (end + 5) &^ 3
				return rest[4:end:end]
			}
		}
	}
	r.Fail(UnexpectedNull)
	return nil
}

// Text reads a string. An unpaired surrogate becomes three bytes that are not
// UTF-8 but WTF-8, and that [Writer.Text] turns back into it.
func (r *Reader) Text() string { return utf16le.Decode(r.Units()) }

// Text8 reads a String8, whose bytes may be any. It fails as Units does.
func (r *Reader) Text8() string {
	if n := int(r.Int32()); n >= 0 && n < r.Remaining()&^3 && r.Peek()[n] == 0 {
		return string(r.Raw(n + 1)[:n])
	}
	r.Fail(UnexpectedNull)
	return ""
}

// SkipNull reads a null string or array if that comes next.
func (r *Reader) SkipNull() bool { return r.SkipIf(-1) }

// SkipIf reads the next word if it is this one.
func (r *Reader) SkipIf(word int32) bool {
	rest := r.Peek()
	if len(rest) < 4 || int32(le.Uint32(rest)) != word {
		return false
	}
	r.pos += 4
	return true
}

// Texts reads an array of strings; a null one reads as empty.
func (r *Reader) Texts() []string {
	list := make([]string, max(r.Length(8), 0))
	for i := range list {
		list[i] = r.Text()
	}
	return list
}

// NoObject is the index of the null binder.
const NoObject = -1

// Object reads a flat object and returns its index among the parcel's objects.
// Only the null binder may be one that the driver has not seen: any other is
// a forgery.
func (r *Reader) Object() (object FlatObject, index int) {
	if r.Remaining() < FlatObjectSize {
		r.Fail(BadType)
		return FlatObject{}, NoObject
	}
	at := uint64(r.pos)
	object = DecodeObject(r.Peek())
	for r.nextObject < len(r.offsets) && r.offsets[r.nextObject] < at {
		r.nextObject++
	}
	if r.nextObject < len(r.offsets) && r.offsets[r.nextObject] == at {
		r.pos += FlatObjectSize
		return object, r.nextObject
	}
	if object.Value != 0 || object.Cookie != 0 || object.Type != TypeBinder && object.Type != TypeHandle {
		r.Fail(BadType)
	} else {
		r.pos += FlatObjectSize
	}
	return FlatObject{}, NoObject
}

// BeginSized reads a size word and confines r to that block until EndSized.
func (r *Reader) BeginSized() (outerEnd int) {
	outerEnd = len(r.data)
	size := int(r.Int32())
	if size < 4 || size-4 > r.Remaining() {
		r.Fail(BadValue)
		return outerEnd
	}
	r.data = r.data[:r.pos+size-4]
	return outerEnd
}

// Limit confines r to the next n bytes until EndSized.
func (r *Reader) Limit(n int) (outerEnd int) {
	outerEnd = len(r.data)
	if n < 0 || n > r.Remaining() {
		r.Fail(NotEnoughData)
		return outerEnd
	}
	r.data = r.data[:r.pos+n]
	return outerEnd
}

// EndSized skips what is left of the block.
func (r *Reader) EndSized(outerEnd int) {
	if r.status == OK {
		r.pos = len(r.data)
		r.data = r.data[:outerEnd]
	}
}
