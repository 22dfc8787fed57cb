package bio

import (
	"encoding/binary"
	"slices"
	"unicode/utf8"

	"github.com/go-svcmgr/servicemanager/internal/utf16le"
)

var le = binary.LittleEndian

// A Writer builds a parcel. The zero value is an empty one. It is not safe for
// concurrent use.
type Writer struct {
	Message
}

// Reset empties w for reuse.
func (w *Writer) Reset() { w.Data, w.Offsets = w.Data[:0], w.Offsets[:0] }

// extend adds n bytes that the caller must fill.
func (w *Writer) extend(n int) []byte {
	start := len(w.Data)
	if cap(w.Data)-start < n {
		w.Data = slices.Grow(w.Data, n)
	}
	w.Data = w.Data[:start+n]
	return w.Data[start:]
}

func (w *Writer) pad() {
	for len(w.Data)%4 != 0 {
		w.Data = append(w.Data, 0)
	}
}

// Uint32 writes v.
func (w *Writer) Uint32(v uint32) { w.Data = le.AppendUint32(w.Data, v) }

// Int32 writes v.
func (w *Writer) Int32(v int32) { w.Uint32(uint32(v)) }

// Uint64 writes v, aligned to four bytes only.
func (w *Writer) Uint64(v uint64) { w.Data = le.AppendUint64(w.Data, v) }

// Bool writes v as a word.
func (w *Writer) Bool(v bool) {
	var word uint32
	if v {
		word = 1
	}
	w.Uint32(word)
}

// Raw writes b with no length, and pads it.
func (w *Writer) Raw(b []byte) {
	// Room for a few more fields saves copying a large b a second time.
	w.Data = append(slices.Grow(w.Data, len(b)+min(len(b), 4096)), b...)
	w.pad()
}

// Bytes writes a byte array, or the null one for nil.
func (w *Writer) Bytes(b []byte) {
	if b == nil {
		w.Null()
		return
	}
	w.Int32(int32(len(b)))
	w.Raw(b)
}

// Null writes the null string or array.
func (w *Writer) Null() { w.Int32(-1) }

// Text writes s as UTF-16. Invalid UTF-8 becomes U+FFFD, apart from the
// unpaired surrogates that [Reader.Text] returns.
func (w *Writer) Text(s string) {
	start := len(w.Data)
	b := w.extend((2*len(s) + 9) &^ 3)
	le.PutUint32(b[len(b)-4:], 0)
	le.PutUint32(b, uint32(len(s)))
	if widen(b[4:], s) {
		return
	}
	w.Data = w.Data[:start+4]
	w.Data = utf16le.Append(w.Data, s)
	le.PutUint32(w.Data[start:], uint32(len(w.Data)-start-4)/2)
	w.terminate()
}

// Text8 writes the bytes of s as a String8.
func (w *Writer) Text8(s string) {
	w.Int32(int32(len(s)))
	w.Data = append(append(w.Data, s...), 0)
	w.pad()
}

// Units writes a string that is UTF-16LE already.
func (w *Writer) Units(units string) {
	w.Int32(int32(len(units) / 2))
	w.Data = append(w.Data, units...)
	w.terminate()
}

func (w *Writer) terminate() {
	if len(w.Data)%4 == 0 {
		w.Uint32(0)
	} else {
		w.Data = append(w.Data, 0, 0)
	}
}

// Texts writes an array of strings.
func (w *Writer) Texts(list []string) {
	w.Int32(int32(len(list)))
	for _, s := range list {
		w.Text(s)
	}
}

// Object writes a flat object for the driver to translate.
func (w *Writer) Object(o FlatObject) {
	w.Offsets = append(w.Offsets, uint64(len(w.Data)))
	o.Encode(w.extend(FlatObjectSize))
}

// NullObject writes the null binder, of which the driver is not told.
func (w *Writer) NullObject() {
	FlatObject{Type: TypeBinder}.Encode(w.extend(FlatObjectSize))
}

// BeginSized starts a block whose first word is its size, that word included.
func (w *Writer) BeginSized() (start int) {
	w.Uint32(0)
	return len(w.Data) - 4
}

// EndSized ends the block that began at start.
func (w *Writer) EndSized(start int) { le.PutUint32(w.Data[start:], uint32(len(w.Data)-start)) }

// widen writes s to out as UTF-16LE, and reports whether it was all ASCII, which
// is when that is right. It does eight bytes at a time; the last eight may overlap.
func widen(out []byte, s string) bool {
	var seen uint64
	if len(s) < 8 {
		for i := range len(s) {
			seen |= uint64(s[i])
			le.PutUint16(out[2*i:], uint16(s[i]))
		}
		return seen < utf8.RuneSelf
	}
	in := []byte(s) // not copied, as it is only read
	seen = widenEight(out[2*len(in)-16:], in[len(in)-8:])
	for ; len(in) > 8 && len(out) > 16; in, out = in[8:], out[16:] {
		seen |= widenEight(out, in)
	}
	return seen&0x8080808080808080 == 0
}

func widenEight(out, in []byte) (read uint64) {
	read = le.Uint64(in)
	le.PutUint64(out[8:16], spread(read>>32))
	le.PutUint64(out, spread(read&0xffffffff))
	return read
}

// spread puts a zero byte behind each of four.
func spread(v uint64) uint64 {
	v = (v | v<<16) & 0x0000ffff0000ffff
	return (v | v<<8) & 0x00ff00ff00ff00ff
}
