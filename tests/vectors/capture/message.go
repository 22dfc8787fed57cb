package capture

import (
	"encoding/binary"
	"slices"
	"unicode/utf16"
)

// The types of object that the recordings hold.
const (
	TypeBinder = 0x73622a85
	TypeHandle = 0x73682a85
	TypeFD     = 0x66642a85
)

// ObjectSize is the size of a flat_binder_object.
const ObjectSize = 24

// Message is the data of a request or a reply.
type Message struct {
	Data    []byte
	Offsets []int // of the objects in Data; a null binder has none
	Status  bool  // Data is a transport status, not a parcel
}

// Object is a flat_binder_object.
type Object struct {
	Type, Flags uint32
	Value       uint64 // a pointer, a handle or a descriptor
	Cookie      uint64
}

// Clone returns a copy that shares no memory with m.
func (m Message) Clone() Message {
	return Message{Data: slices.Clone(m.Data), Offsets: slices.Clone(m.Offsets), Status: m.Status}
}

// Int32 returns the word at offset.
func (m Message) Int32(offset int) int32 { return int32(binary.LittleEndian.Uint32(m.Data[offset:])) }

// Text returns the UTF-16 string at offset, which must not be null, and the offset after it.
func (m Message) Text(offset int) (text string, next int) {
	units := make([]uint16, m.Int32(offset))
	for i := range units {
		units[i] = binary.LittleEndian.Uint16(m.Data[offset+4+2*i:])
	}
	return string(utf16.Decode(units)), offset + 4 + (2*len(units)+2+3)&^3
}

// Object returns the object at offset.
func (m Message) Object(offset int) Object {
	b := m.Data[offset:]
	o := Object{
		Type:   binary.LittleEndian.Uint32(b),
		Flags:  binary.LittleEndian.Uint32(b[4:]),
		Value:  binary.LittleEndian.Uint64(b[8:]),
		Cookie: binary.LittleEndian.Uint64(b[16:]),
	}
	if o.Type != TypeBinder {
		o.Value = uint64(uint32(o.Value)) // the rest of the union is not defined
	}
	return o
}

// SetObject overwrites the object at offset.
func (m Message) SetObject(offset int, o Object) {
	b := m.Data[offset:]
	binary.LittleEndian.PutUint32(b, o.Type)
	binary.LittleEndian.PutUint32(b[4:], o.Flags)
	binary.LittleEndian.PutUint64(b[8:], o.Value)
	binary.LittleEndian.PutUint64(b[16:], o.Cookie)
}

// Masked returns a copy without what varies from run to run inside objects.
// Each real object is left as a handle numbered 0, so the caller must check
// for itself which object it is. Null binders lose only their flags.
func (m Message) Masked() Message {
	m = m.Clone()
	for offset := 0; offset+ObjectSize <= len(m.Data); offset += 4 {
		switch o := m.Object(offset); {
		case slices.Contains(m.Offsets, offset) && o.Type == TypeFD:
			m.SetObject(offset, Object{Type: TypeFD})
		case slices.Contains(m.Offsets, offset) && (o.Type == TypeBinder || o.Type == TypeHandle):
			m.SetObject(offset, Object{Type: TypeHandle})
		case o.Type == TypeBinder:
			o.Flags = 0
			m.SetObject(offset, o)
		}
	}
	if len(m.Offsets) == 0 {
		m.Offsets = nil
	}
	if len(m.Data) == 0 {
		m.Data = nil
	}
	return m
}
