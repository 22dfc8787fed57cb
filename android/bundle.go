package android

import (
	"cmp"
	"maps"
	"slices"
	"unicode/utf16"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A Bundle is android.os.Bundle. A nil one is sent as empty. Java's null key is read as "".
type Bundle map[string]Value

// A PersistableBundle is android.os.PersistableBundle. Its values may be Bool,
// Int, Long, Double and String, their arrays, and PersistableBundle. Java, unlike
// libbinder, takes nil too.
type PersistableBundle map[string]Value

const (
	javaMagic   = 0x4c444e42 // the keys are in the order of their hashes
	nativeMagic = 0x4c444e44
)

// ParcelableName returns "android.os.Bundle".
func (Bundle) ParcelableName() string { return "android.os.Bundle" }

// WriteParcel writes b.
func (b Bundle) WriteParcel(p *binder.Parcel) { newCodec(p).writeBundle(b) }

// ReadParcel replaces b.
func (b *Bundle) ReadParcel(r *aidlrt.Reader) { *b = newCodec(r.Parcel).readBundle() }

func (b Bundle) writeValue(c *codec) { c.writeTagged(tagBundle, func() { c.writeBundle(b) }) }

// ParcelableName returns "android.os.PersistableBundle".
func (PersistableBundle) ParcelableName() string { return "android.os.PersistableBundle" }

// WriteParcel writes b.
func (b PersistableBundle) WriteParcel(p *binder.Parcel) { newCodec(p).writePersistable(b) }

// ReadParcel replaces b.
func (b *PersistableBundle) ReadParcel(r *aidlrt.Reader) {
	*b = PersistableBundle(newCodec(r.Parcel).readBundle())
}

func (b PersistableBundle) writeValue(c *codec) {
	c.writeTagged(tagPersistableBundle, func() { c.writePersistable(b) })
}

func (c *codec) writePersistable(b PersistableBundle) {
	if c.api < sincePersistable {
		c.Fail(unsupported("a PersistableBundle needs Android 5"))
	}
	for key, v := range b {
		switch v.(type) {
		case nil, Bool, Int, Long, Double, String, Bools, Ints, Longs, Doubles, Strings, PersistableBundle, Opaque:
		default:
			c.Fail(unsupported("a PersistableBundle cannot hold the %T at %q", v, key))
		}
	}
	c.writeBundle(Bundle(b))
}

func (c *codec) writeBundle(b Bundle) {
	if len(b) == 0 {
		c.WriteInt32(0)
		return
	}
	keys := sortedAsJava(slices.Collect(maps.Keys(b)))
	var (
		rest Opaque // goes last, where it hides no more than it did
		last int
	)
	for i, key := range keys {
		if o, ok := b[key].(Opaque); ok && o.endless && (!rest.endless || o.hidden != 0) {
			rest, last = o, i
		}
	}
	if rest.endless {
		key := keys[last]
		keys = append(slices.Delete(keys, last, last+1), key)
	}
	intents := c.intents
	c.writeSized(4, func() {
		c.WriteInt32(javaMagic)
		c.WriteInt32(int32(len(b) + rest.hidden))
		for i, key := range keys {
			if c.api < sinceStringKeys {
				c.WriteInt32(int32(tagString))
			}
			c.WriteString(key)
			if rest.endless && i == len(keys)-1 {
				c.writeOpaque(rest)
			} else {
				c.writeValue(b[key])
			}
		}
	})
	if c.api >= sinceBundleHasIntent {
		c.WriteBool(c.intents != intents)
	}
}

// sortedAsJava sorts by String.hashCode, as an ArrayMap keeps its keys. Java logs
// a warning for each that arrives out of this order.
func sortedAsJava(keys []string) []string {
	hashes := make(map[string]int32, len(keys))
	for _, key := range keys {
		var hash int32
		for _, unit := range utf16.Encode([]rune(key)) {
			hash = 31*hash + int32(unit)
		}
		hashes[key] = hash
	}
	slices.SortFunc(keys, func(a, b string) int { return cmp.Or(cmp.Compare(hashes[a], hashes[b]), cmp.Compare(a, b)) })
	return keys
}

// readBundle returns nil for the size -1, which is how Java's writeBundle says null.
func (c *codec) readBundle() Bundle {
	size := c.ReadLength(1)
	if size < 0 {
		return nil
	}
	b := Bundle{}
	if size == 0 {
		return b
	}
	if magic := c.ReadInt32(); magic != javaMagic && magic != nativeMagic {
		c.Fail(malformed("a Bundle starts with %#x, which is not its magic number", uint32(magic)))
	}
	c.within(size, func() { c.readEntries(b) })
	if c.api >= sinceBundleHasIntent {
		c.skipWords(1)
	}
	return b
}

func (c *codec) readEntries(b Bundle) {
	for left := c.ReadLength(8) - 1; left >= 0 && c.ok(); left-- {
		key := c.readKey()
		if _, twice := b[key]; twice {
			c.Fail(malformed("a Bundle has the key %q twice", key))
		}
		if c.TryRead(c.Remaining(), func() { b[key] = c.readValue() }) != nil {
			c.readRest(b, key, left)
			return
		}
	}
}

// readRest carries along what follows a key whose value's end cannot be found.
func (c *codec) readRest(b Bundle, key string, hidden int) {
	if c.Remaining() < 4+8*hidden {
		c.Fail(binder.ErrNotEnoughData)
	}
	rest := c.readOpaque(c.Position(), c.Position()+c.Remaining())
	rest.hidden, rest.endless = hidden, true
	b[key] = rest
}

func (c *codec) readKey() string {
	if c.api < sinceStringKeys && tag(c.ReadInt32()) == tagNull {
		return ""
	}
	return orEmpty(c.ReadNullableString())
}
