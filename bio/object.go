package bio

// A Message is a parcel as the driver carries it: its bytes, and where in them
// the flat objects lie.
type Message struct {
	Data    []byte
	Offsets []uint64 // ascending
}

// An ObjectType is the first word of a flat object.
type ObjectType uint32

// Flat object types.
const (
	TypeBinder     ObjectType = 0x73622a85
	TypeWeakBinder ObjectType = 0x77622a85
	TypeHandle     ObjectType = 0x73682a85
	TypeWeakHandle ObjectType = 0x77682a85
	TypeFD         ObjectType = 0x66642a85
)

// Flags of a flat object, which the driver reads when it creates a node.
const (
	NodeAcceptsFDs      uint32 = 0x100  // calls to the node may hold descriptors
	NodeSecurityContext uint32 = 0x1000 // calls to the node come with the caller's SELinux context
)

// FlatObjectSize is the size of a [FlatObject] in a parcel.
const FlatObjectSize = 24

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
