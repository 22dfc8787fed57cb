package dialect

import (
	"encoding/binary"
	"fmt"

	"github.com/go-svcmgr/servicemanager/bio"
)

// A Layout is the shape of the header in front of every request.
type Layout uint8

// The layouts. Binders carry a stability word where the header has a tag.
const (
	Short     Layout = iota // strict mode, descriptor: up to Android 9
	Work                    // strict mode, work source, descriptor: Android 10
	Tagged                  // strict mode, work source, tag, descriptor
	Versioned               // as Tagged, with Android 12's stability words
)

// A Tag names the copy of libbinder that a process links.
type Tag uint32

// The tags.
const (
	TagSystem   Tag = 0x53595354
	TagVendor   Tag = 0x564e4452
	TagRecovery Tag = 0x5245434f
	TagUnknown  Tag = 0x554e4b4e // libbinder built for another system than Android
)

// Tags lists every tag, the most common first.
var Tags = [...]Tag{TagSystem, TagVendor, TagUnknown, TagRecovery}

func (t Tag) String() string { return string(binary.BigEndian.AppendUint32(nil, uint32(t))) }

// ParseTag is the inverse of String.
func ParseTag(name string) (Tag, error) {
	for _, tag := range Tags {
		if tag.String() == name {
			return tag, nil
		}
	}
	return 0, fmt.Errorf("unknown tag %q: use SYST, VNDR, RECO or UNKN", name)
}

func (t Tag) known() bool {
	return t == TagSystem || t == TagVendor || t == TagUnknown || t == TagRecovery
}

// A Stability says across which partitions a binder's interface is stable.
type Stability uint8

// The levels. Undeclared goes on the wire for null binders only.
const (
	Undeclared Stability = 0x00
	Vendor     Stability = 0x03
	System     Stability = 0x0c
	VINTF      Stability = 0x3f
)

// A Format is how a release lays out any parcel, the manager's or a service's.
type Format struct {
	Layout Layout
	API    uint8  // for the types whose layout changes more often; 0 if only the Layout is known
	Tag    Tag    // ignored without a tagged layout
	Strict uint32 // the first word of a header; never validated

	// AnyLevel takes an unknown level in a Versioned word for Undeclared, as Halium 12
	// does for the libgbinder clients that are set up for Android 11.
	AnyLevel bool
}

// HasTag reports whether headers have a tag and binders a stability word.
func (f Format) HasTag() bool { return f.Layout >= Tagged }

// APILevel returns f.API or, if that is unknown, the level that stands for f's layout.
func (f Format) APILevel() int {
	if f.API != 0 {
		return int(f.API)
	}
	return ForLayout(f.Layout).API
}

// FormatFor returns the system's format at an API level, or the nearest that there is.
func FormatFor(api int) Format {
	release := Releases[0]
	for _, r := range Releases {
		if r.API <= api {
			release = r
		}
	}
	f := release.Format
	f.API = uint8(release.API)
	return f
}

// OwnStability returns the level of a binder that declares none.
func (f Format) OwnStability() Stability {
	if f.Tag == TagVendor {
		return Vendor
	}
	return System
}

// WritePrefix writes what precedes the descriptor in a request header.
func (f Format) WritePrefix(w *bio.Writer) {
	w.Uint32(f.Strict)
	if f.Layout >= Work {
		w.Int32(-1)
	}
	if f.HasTag() {
		w.Uint32(uint32(f.Tag))
	}
}

// WriteHeader writes a request header.
func (f Format) WriteHeader(w *bio.Writer, descriptor string) {
	f.WritePrefix(w)
	w.Text(descriptor)
}

// A Token is a descriptor as it lies in a header, for quick comparison.
type Token struct {
	encoded string // without the padding, whose content varies
}

// NewToken encodes descriptor.
func NewToken(descriptor string) Token {
	var w bio.Writer
	w.Text(descriptor)
	return Token{string(w.Data[:4+2*binary.LittleEndian.Uint32(w.Data)+2])}
}

func (t Token) at(data []byte, offset int) bool {
	return len(data) >= offset+len(t.encoded) && string(data[offset:offset+len(t.encoded)]) == t.encoded
}

// ReadHeader reads a request header in any layout, and returns that layout and
// its tag. It cannot tell Versioned from Tagged.
func (t Token) ReadHeader(r *bio.Reader) (Layout, Tag, bool) {
	data := r.Peek()
	var (
		layout Layout
		tag    Tag
		prefix int
	)
	switch {
	case t.at(data, 12):
		layout, tag, prefix = Tagged, Tag(binary.LittleEndian.Uint32(data[8:])), 12
		if !tag.known() {
			return 0, 0, false
		}
	case t.at(data, 8):
		layout, prefix = Work, 8
	case t.at(data, 4):
		layout, prefix = Short, 4
	default:
		return 0, 0, false
	}
	return layout, tag, r.Raw(prefix+len(t.encoded)) != nil
}

// Accepts reports whether a header with this layout and tag is one of f's.
func (f Format) Accepts(layout Layout, tag Tag) bool {
	if f.HasTag() {
		return layout == Tagged && tag == f.Tag
	}
	return layout == f.Layout
}

// WriteBinder writes a binder or handle with its stability.
func (f Format) WriteBinder(w *bio.Writer, object bio.FlatObject, level Stability) {
	w.Object(object)
	if level == Undeclared {
		level = f.OwnStability()
	}
	f.writeStability(w, level)
}

// WriteNullBinder writes the null binder.
func (f Format) WriteNullBinder(w *bio.Writer) {
	w.NullObject()
	f.writeStability(w, Undeclared)
}

func (f Format) writeStability(w *bio.Writer, level Stability) {
	switch f.Layout {
	case Tagged:
		w.Uint32(uint32(level))
	case Versioned:
		w.Uint32(uint32(level)<<24 | 1)
	}
}

// IsVersioned reports whether the binder at the start of data is followed by
// Android 12's stability word.
func IsVersioned(data []byte) bool {
	return len(data) >= bio.FlatObjectSize+4 && data[bio.FlatObjectSize] == 1
}

// A Binder is a binder as it was read from a parcel.
type Binder struct {
	Type      bio.ObjectType // 0 for the null binder, and after a failure
	Stability Stability
	Value     uint64 // our node's pointer, or a handle
	Index     int    // among the parcel's objects
}

// IsNull reports whether b is the null binder, or could not be read.
func (b Binder) IsNull() bool { return b.Type == 0 }

// Handle returns the number of a handle.
func (b Binder) Handle() uint32 { return uint32(b.Value) }

// ReadBinder reads a strong binder or handle, or null. Anything else fails r
// with BadType.
func (f Format) ReadBinder(r *bio.Reader) Binder {
	object, index := r.Object()
	null := index == bio.NoObject
	if !null && object.Type != bio.TypeHandle && object.Type != bio.TypeBinder {
		r.Fail(bio.BadType)
	}
	var level Stability
	if f.HasTag() {
		level = f.readStability(r, null)
	}
	if r.Status() != bio.OK {
		return Binder{}
	}
	return Binder{object.Type, level, object.Value, index}
}

func (f Format) readStability(r *bio.Reader, null bool) Stability {
	word := r.Uint32()
	if f.Layout == Versioned {
		if word&0xff == 0 {
			r.Fail(bio.BadType)
		}
		word >>= 24
	}
	declared := word == uint32(System) || word == uint32(Vendor) || word == uint32(VINTF)
	if !null && !declared && f.AnyLevel && f.Layout == Versioned {
		return Undeclared
	}
	if null && word != uint32(Undeclared) || !null && !declared {
		r.Fail(bio.BadType)
	}
	return Stability(word)
}
