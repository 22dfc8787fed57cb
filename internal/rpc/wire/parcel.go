package wire

import (
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// The word with which an object starts in a parcel.
const (
	TypeNull   = 0 // then the stability, which is 0
	TypeBinder = 1 // then the address and the stability
	TypeFD     = 2 // then the index among the message's descriptors
)

// Sizes of the objects, with that word.
const (
	BinderSize = 16
	FDSize     = 8
)

// A Payload is a parcel and its table of objects. Every entry of the table is
// the offset of a whole object, and no two overlap.
type Payload struct {
	Data  []byte
	table []byte
}

// Entries returns the length of the table.
func (p Payload) Entries() int { return len(p.table) / 4 }

// Offset returns the i-th entry of the table.
func (p Payload) Offset(i int) int { return int(le.Uint32(p.table[4*i:])) }

// AppendEntry appends an entry to a table.
func AppendEntry(table []byte, offset int) []byte { return le.AppendUint32(table, uint32(offset)) }

func split(v Version, rest []byte, size uint32) (Payload, error) {
	if v == V0 {
		return Payload{Data: rest}, nil
	}
	if uint64(size) > uint64(len(rest)) {
		return Payload{}, fmt.Errorf("a parcel claims %d bytes of the %d that came", size, len(rest))
	}
	p := Payload{rest[:size:size], rest[size:]}
	if len(p.table) == 0 {
		return p, nil
	}
	if len(p.table)%4 != 0 || size%4 != 0 {
		return Payload{}, errors.New("a table of objects is not made of whole words")
	}
	if err := p.checkTable(v); err != nil {
		return Payload{}, err
	}
	return p, nil
}

func (p Payload) checkTable(v Version) error {
	end := 0
	for i := range p.Entries() {
		offset := p.Offset(i)
		if offset < end || offset%4 != 0 || offset > len(p.Data)-FDSize {
			return fmt.Errorf("an object is listed at %d, which is out of order or outside its parcel", uint32(offset))
		}
		switch kind := TypeAt(p.Data, offset); {
		case kind == TypeFD:
			end = offset + FDSize
		case kind == TypeBinder && v >= V2 && offset <= len(p.Data)-BinderSize:
			end = offset + BinderSize
		default:
			return fmt.Errorf("what is listed at %d in a parcel is no object", offset)
		}
	}
	return nil
}

// TypeAt returns the type of the object at offset.
func TypeAt(data []byte, offset int) uint32 { return le.Uint32(data[offset:]) }

// BinderAt returns the fields of the binder at offset.
func BinderAt(data []byte, offset int) (_ Address, stability uint32) {
	return Address(le.Uint64(data[offset+4:])), le.Uint32(data[offset+12:])
}

// MayHoldBinder reports whether a peer could read a binder somewhere in data.
func MayHoldBinder(data []byte) bool {
	for at := 0; at+BinderSize <= len(data); at += 4 {
		if address, level := BinderAt(data, at); TypeAt(data, at) == TypeBinder && address.Valid() && IsStability(level) {
			return true
		}
	}
	return false
}

// IsStability reports whether a binder other than null may have this level.
func IsStability(level uint32) bool {
	return level == uint32(dialect.System) || level == uint32(dialect.Vendor) || level == uint32(dialect.VINTF)
}

// AppendBinder appends a binder whose address is yet to be set.
func AppendBinder(data []byte, stability uint8) []byte {
	return le.AppendUint64(le.AppendUint64(data, TypeBinder), uint64(stability)<<32)
}

// SetAddress completes the binder at offset.
func SetAddress(data []byte, offset int, a Address) { le.PutUint64(data[offset+4:], uint64(a)) }

// AppendNull appends the null binder.
func AppendNull(data []byte) []byte { return le.AppendUint64(data, TypeNull) }

// AppendFD appends a descriptor whose index is yet to be set.
func AppendFD(data []byte) []byte { return le.AppendUint64(data, TypeFD) }

// SetIndex completes the descriptor at offset.
func SetIndex(data []byte, offset, index int) { le.PutUint32(data[offset+4:], uint32(index)) }

// IndexAt returns the index of the descriptor at offset.
func IndexAt(data []byte, offset int) uint32 { return le.Uint32(data[offset+4:]) }
