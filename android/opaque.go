package android

import (
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// An Opaque is a value that was received and not decoded: a Serializable, a
// parcelable of a class that this package lacks, a rare kind such as SparseArray,
// or one that is malformed. It can be sent on at the same API level.
//
// Before Android 13 a parcelable does not say how long it is. So in a Bundle, an
// unknown one takes with it the value that holds it and all later entries; see
// [Opaque.Hidden]. Outside of a Bundle it fails the parcel.
type Opaque struct {
	excerpt binder.Excerpt // from the tag on
	api     int
	tag     tag
	class   string

	isClipData bool // and so has no tag

	// endless marks the rest of a Bundle, with so many more entries.
	endless bool
	hidden  int
}

var opaqueTypes = map[tag]string{
	tagMap: "Map", tagBundle: "Bundle", tagParcelable: "Parcelable", tagCharSequence: "CharSequence", tagList: "List",
	tagSparseArray: "SparseArray", tagStrings: "String[]", tagParcelables: "Parcelable[]", tagObjects: "Object[]",
	tagSerializable: "Serializable", tagSparseBools: "SparseBooleanArray", tagCharSequences: "CharSequence[]",
	tagPersistableBundle: "PersistableBundle", tagSize: "Size", tagSizeF: "SizeF", tagChar: "char",
	tagShorts: "short[]", tagChars: "char[]", tagFloats: "float[]",
}

// Type returns the full name of the value's Java class, or its kind, such as "SparseArray".
func (o Opaque) Type() string {
	if o.class != "" {
		return o.class
	}
	if name, ok := opaqueTypes[o.tag]; ok {
		return name
	}
	return fmt.Sprintf("tag %d", o.tag)
}

// Hidden returns how many more entries of its Bundle lie in o. Their keys are not
// known, so a service that vets a Bundle before it passes it on must refuse those.
func (o Opaque) Hidden() int { return o.hidden }

// Get decodes a parcelable into v, which must be of its class, or else the error
// is [aidlrt.ErrNotHeld]. The binders and files in v are the caller's to release.
func (o Opaque) Get(v aidlrt.Parcelable) error {
	if o.tag != tagParcelable || o.class != javaName(v) {
		return fmt.Errorf("%w: the value is a %q, not a %s", aidlrt.ErrNotHeld, o.Type(), javaName(v))
	}
	p := binder.NewParcel(o.api)
	defer p.Release()
	p.WriteExcerpt(o.excerpt)
	p.SetPosition(0)
	newCodec(p).readHead()
	return p.TryRead(p.Remaining(), func() { v.ReadParcel(aidlrt.NewReader(p)) })
}

// readHead reads a value up to and including the name of its class, if it has one.
func (c *codec) readHead() (t tag, class string) {
	if t = tag(c.ReadInt32()); c.hasSize(t) {
		c.skipWords(1)
	}
	if t == tagParcelable || t == tagSerializable {
		class = orEmpty(c.ReadNullableString())
	}
	return t, class
}

func (c *codec) readOpaque(start, end int) Opaque {
	o := Opaque{api: c.api}
	c.SetPosition(start)
	_ = c.TryRead(end-start, func() { o.tag, o.class = c.readHead() })
	c.SetPosition(start)
	o.excerpt = c.ReadExcerpt(end - start)
	return o
}

func (o Opaque) writeValue(c *codec) {
	if o.hidden != 0 {
		c.Fail(unsupported("a %q that hides the rest of a Bundle can be sent only in a Bundle, and only one", o.Type()))
	}
	if o.isClipData {
		c.Fail(unsupported("an Intent's ClipData can be sent only in an Intent"))
	}
	c.writeOpaque(o)
}

func (c *codec) writeOpaque(o Opaque) {
	switch {
	case o.excerpt.Size() == 0:
		c.Fail(unsupported("an Opaque cannot be made, only received"))
	case o.api != c.api:
		c.Fail(unsupported("a %q that came at API level %d cannot be sent at %d", o.Type(), o.api, c.api))
	case o.tag == tagBundle || o.tag.holdsAnyClass() && o.tag != tagSerializable:
		c.intents++
	}
	c.WriteExcerpt(o.excerpt)
}
