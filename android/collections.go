package android

import (
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

// A List is AIDL's List without an element type, and Java's ArrayList as a
// value. A nil one is sent as empty, and a null one is read as nil.
type List []Value

// WriteParcel writes l.
func (l List) WriteParcel(p *binder.Parcel) { newCodec(p).writeList(l) }

// ReadParcel replaces l.
func (l *List) ReadParcel(r *aidlrt.Reader) { *l = newCodec(r.Parcel).readList() }

func (l List) writeValue(c *codec) { c.writeTagged(tagList, func() { c.writeList(l) }) }

func (c *codec) writeList(l List) { writeAll(c, l, c.writeValue) }
func (c *codec) readList() List   { return readAll[List](c, c.readValue) }

// A Map is AIDL's Map without types. It is a slice because any value can be a
// key. A nil one is sent as empty, and a null one is read as nil.
type Map []Entry

// An Entry is one pair of a [Map].
type Entry struct{ Key, Value Value }

// Get returns the value whose key is this String.
func (m Map) Get(key string) (v Value, found bool) {
	for _, e := range m {
		if e.Key == Value(String(key)) {
			v, found = e.Value, true // as in Java, the last one counts
		}
	}
	return v, found
}

// WriteParcel writes m.
func (m Map) WriteParcel(p *binder.Parcel) { newCodec(p).writeMap(m) }

// ReadParcel replaces m.
func (m *Map) ReadParcel(r *aidlrt.Reader) { *m = newCodec(r.Parcel).readMap() }

func (m Map) writeValue(c *codec) { c.writeTagged(tagMap, func() { c.writeMap(m) }) }

func (c *codec) writeMap(m Map) {
	writeAll(c, m, func(e Entry) {
		c.writeValue(e.Key)
		c.writeValue(e.Value)
	})
}

func (c *codec) readMap() Map {
	return readAll[Map](c, func() Entry { return Entry{Key: c.readValue(), Value: c.readValue()} })
}
