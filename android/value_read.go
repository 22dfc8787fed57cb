package android

import "slices"

// readValue reads a tag and its value. It fails where it cannot find the value's end.
func (c *codec) readValue() (v Value) {
	start, t := c.Position(), tag(c.ReadInt32())
	read := func() { c.nest(func() { v = c.readBody(t) }) }
	if !c.hasSize(t) {
		read()
	} else if size := c.ReadLength(1); size < 0 {
		c.Fail(malformed("a value has the size %d", size))
	} else if c.TryRead(size, func() { read(); c.EnsureConsumed() }) != nil {
		v = skipped{}
		c.ReadRaw(size)
	}
	if isSkipped(v) {
		return c.readOpaque(start, c.Position())
	}
	return v
}

// skipped stands for a value that was gone through, and has no Go type.
type skipped struct{ Value }

func isSkipped(v Value) bool { return v == Value(skipped{}) }

func (c *codec) readBody(t tag) Value {
	switch t {
	case tagNull:
		return nil
	case tagBool:
		return Bool(c.ReadBool())
	case tagByte:
		return Byte(c.ReadInt32())
	case tagShort:
		return Short(c.ReadInt32())
	case tagInt:
		return Int(c.ReadInt32())
	case tagLong:
		return Long(c.ReadInt64())
	case tagFloat:
		return Float(c.ReadFloat32())
	case tagDouble:
		return Double(c.ReadFloat64())
	case tagString:
		if s := c.ReadNullableString(); s != nil {
			return String(*s)
		}
		return nil
	case tagBinder:
		return Binder{c.ReadObject()}
	case tagCharSequence:
		return c.readCharSequence()
	case tagBundle:
		return c.readBundle()
	case tagPersistableBundle:
		return PersistableBundle(c.readBundle())
	case tagParcelable:
		return c.readParcelable()
	}
	return c.readCollection(t)
}

func (c *codec) readCollection(t tag) Value {
	switch t {
	case tagList:
		return c.readList()
	case tagMap:
		return c.readMap()
	case tagParcelables:
		return c.readParcelables()
	case tagBytes:
		return Bytes(c.ReadBytes())
	case tagBools:
		return readAll[Bools](c, c.ReadBool)
	case tagInts:
		return readAll[Ints](c, c.ReadInt32)
	case tagLongs:
		return readAll[Longs](c, c.ReadInt64)
	case tagDoubles:
		return readAll[Doubles](c, c.ReadFloat64)
	case tagStrings:
		return c.readStrings()
	}
	c.discard(func() { c.skipBody(t) })
	return skipped{}
}

func (c *codec) readParcelables() Value {
	all := readAll[Parcelables](c, c.readParcelable)
	if slices.ContainsFunc(all, isSkipped) {
		return skipped{}
	}
	return all
}

func (c *codec) readStrings() Value {
	hasNull := false
	all := readAll[Strings](c, func() string {
		s := c.ReadNullableString()
		hasNull = hasNull || s == nil
		return orEmpty(s)
	})
	if hasNull {
		return skipped{}
	}
	return all
}

func (c *codec) skipBody(t tag) {
	switch {
	case c.hasSize(t):
		c.ReadRaw(c.Remaining())
	case t == tagChar:
		c.skipWords(1)
	case t == tagSize, t == tagSizeF:
		c.skipWords(2)
	case t == tagShorts, t == tagChars, t == tagFloats:
		c.skipArray(4)
	case t == tagSparseBools:
		c.skipArray(8)
	case t == tagCharSequences:
		c.repeat(func() { c.readCharSequence() })
	case t == tagObjects:
		c.repeat(func() { c.readValue() })
	case t == tagSparseArray:
		c.repeat(func() { c.skipWords(1); c.readValue() })
	case t == tagSerializable:
		if c.ReadNullableString() != nil {
			c.skipArray(1)
		}
	default:
		c.Fail(malformed("a value has the unknown tag %d", t))
	}
}
