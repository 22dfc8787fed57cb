package android

import "github.com/go-svcmgr/servicemanager/binder"

// A Value is what a [Bundle], [List] or [Map] holds: nil for Java's null, or a
// value of one of this package's types. Those that are read are never pointers.
type Value interface {
	// writeValue writes a tag and what belongs to it.
	writeValue(c *codec)
}

// Java's plain values.
type (
	// Bool is a boolean.
	Bool bool
	// Byte is a byte.
	Byte int8
	// Short is a short.
	Short int16
	// Int is an int.
	Int int32
	// Long is a long.
	Long int64
	// Float is a float.
	Float float32
	// Double is a double.
	Double float64
	// String is a String.
	String string

	// Bools is a boolean[].
	Bools []bool
	// Bytes is a byte[].
	Bytes []byte
	// Ints is an int[].
	Ints []int32
	// Longs is a long[].
	Longs []int64
	// Doubles is a double[], from Android 7.
	Doubles []float64
	// Strings is a String[]. One with a null in it is read as an [Opaque].
	Strings []string

	// Binder is an IBinder.
	Binder struct{ Object *binder.Object }
)

// A tag is the word in front of a value.
type tag int32

const (
	tagNull tag = iota - 1
	tagString
	tagInt
	tagMap
	tagBundle
	tagParcelable
	tagShort
	tagLong
	tagFloat
	tagDouble
	tagBool
	tagCharSequence
	tagList
	tagSparseArray
	tagBytes
	tagStrings
	tagBinder
	tagParcelables
	tagObjects
	tagInts
	tagLongs
	tagByte
	tagSerializable
	tagSparseBools
	tagBools
	tagCharSequences
	tagPersistableBundle
	tagSize
	tagSizeF
	tagDoubles
	tagChar
	tagShorts
	tagChars
	tagFloats
)

// holdsAnyClass reports whether a value may be, or hold, an object of a class
// that its reader does not have.
func (t tag) holdsAnyClass() bool {
	switch t {
	case tagMap, tagParcelable, tagList, tagSparseArray, tagParcelables, tagObjects, tagSerializable:
		return true
	}
	return false
}

func (c *codec) hasSize(t tag) bool { return c.api >= sinceValueSizes && t.holdsAnyClass() }

func (c *codec) writeValue(v Value) {
	if v == nil {
		c.WriteInt32(int32(tagNull))
		return
	}
	c.nest(func() { v.writeValue(c) })
}

func (c *codec) writeTagged(t tag, body func()) {
	c.WriteInt32(int32(t))
	if c.hasSize(t) {
		c.writeSized(0, body)
	} else {
		body()
	}
}

func (v Bool) writeValue(c *codec)   { c.writeTagged(tagBool, func() { c.WriteBool(bool(v)) }) }
func (v Byte) writeValue(c *codec)   { c.writeTagged(tagByte, func() { c.WriteInt32(int32(v)) }) }
func (v Short) writeValue(c *codec)  { c.writeTagged(tagShort, func() { c.WriteInt32(int32(v)) }) }
func (v Int) writeValue(c *codec)    { c.writeTagged(tagInt, func() { c.WriteInt32(int32(v)) }) }
func (v Long) writeValue(c *codec)   { c.writeTagged(tagLong, func() { c.WriteInt64(int64(v)) }) }
func (v Float) writeValue(c *codec)  { c.writeTagged(tagFloat, func() { c.WriteFloat32(float32(v)) }) }
func (v Double) writeValue(c *codec) { c.writeTagged(tagDouble, func() { c.WriteFloat64(float64(v)) }) }
func (v String) writeValue(c *codec) { c.writeTagged(tagString, func() { c.WriteString(string(v)) }) }
func (v Binder) writeValue(c *codec) { c.writeTagged(tagBinder, func() { c.WriteObject(v.Object) }) }

func (v Bools) writeValue(c *codec)   { writeArray(c, tagBools, v, c.WriteBool) }
func (v Ints) writeValue(c *codec)    { writeArray(c, tagInts, v, c.WriteInt32) }
func (v Longs) writeValue(c *codec)   { writeArray(c, tagLongs, v, c.WriteInt64) }
func (v Strings) writeValue(c *codec) { writeArray(c, tagStrings, v, c.WriteString) }

func (v Doubles) writeValue(c *codec) {
	if c.api < sinceDoubles {
		c.Fail(unsupported("a double[] as a value needs Android 7"))
	}
	writeArray(c, tagDoubles, v, c.WriteFloat64)
}

func (v Bytes) writeValue(c *codec) {
	c.WriteInt32(int32(tagBytes))
	c.WriteInt32(int32(len(v)))
	c.WriteRaw(v)
}

func writeArray[T any](c *codec, t tag, all []T, element func(T)) {
	c.writeTagged(t, func() { writeAll(c, all, element) })
}
