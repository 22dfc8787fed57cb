package driver

import "encoding/binary"

var le = binary.LittleEndian

// A FlatObject is a binder, handle or descriptor as it lies in a parcel. The
// driver rewrites it in transit.
type FlatObject struct {
	Type   ObjectType
	Flags  uint32
	Value  uint64 // a node's pointer, a handle or a descriptor
	Cookie uint64
}

// DecodeObject reads the first FlatObjectSize bytes of b.
func DecodeObject(b []byte) FlatObject {
	_ = b[FlatObjectSize-1]
	return FlatObject{ObjectType(le.Uint32(b)), le.Uint32(b[4:]), le.Uint64(b[8:]), le.Uint64(b[16:])}
}

// Encode fills the first FlatObjectSize bytes of b.
func (o FlatObject) Encode(b []byte) {
	_ = b[FlatObjectSize-1]
	le.PutUint32(b, uint32(o.Type))
	le.PutUint32(b[4:], o.Flags)
	le.PutUint64(b[8:], o.Value)
	le.PutUint64(b[16:], o.Cookie)
}

// Handle returns the number of a handle object.
func (o FlatObject) Handle() uint32 { return uint32(o.Value) }

// FD returns the number of a descriptor object.
func (o FlatObject) FD() int { return int(int32(o.Value)) }

// ObjectAt returns the i-th object of m. It reports false for the longer kinds
// of object, which only HIDL uses, where they do not fit.
func (m *Message) ObjectAt(i int) (FlatObject, bool) {
	offset := m.Offsets[i]
	if size := uint64(len(m.Data)); offset > size || size-offset < FlatObjectSize {
		return FlatObject{}, false
	}
	return DecodeObject(m.Data[offset:]), true
}
