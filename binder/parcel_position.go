package binder

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// NewParcel returns an empty parcel that belongs to no call, laid out for the
// Android release with this API level. Write to it, and read it after
// [Parcel.SetPosition]. Writes always go to its end.
//
// It holds the objects and files written to it until [Parcel.Release]. Those
// that are read from it are the reader's.
func NewParcel(apiLevel int) *Parcel {
	return &Parcel{format: dialect.FormatFor(apiLevel), alone: true}
}

// Release empties a parcel from [NewParcel], and does nothing to any other.
func (p *Parcel) Release() {
	if p.alone {
		p.disown()
		p.finish()
	}
}

// Size returns the number of bytes in the whole parcel.
func (p *Parcel) Size() int { return len(p.message().Data) }

// SetPosition says where to read next: a multiple of four, up to the end of the
// parcel or of the block being read. An object or file that is read again is a
// new reference; the earlier file must still be open.
//
// A call's parcel that is being written cannot be read; see [Parcel.OverwriteInt32].
func (p *Parcel) SetPosition(position int) {
	if p.alone && p.Err() == nil && p.depth == 0 {
		p.startReadingLocal(p) // to see what was written since
	}
	switch {
	case p.received == nil:
		p.Fail(fmt.Errorf("%w: a parcel that is being written has no position to set", ErrInvalidOperation))
	case position%4 != 0:
		p.r.Fail(bio.BadValue)
	default:
		p.rewound = true
		p.r.Seek(position)
	}
}

// OverwriteInt32 replaces a word that was written, such as a size that was not
// known at the time. The word must not be part of an object or file.
func (p *Parcel) OverwriteInt32(position int, v int32) {
	before, _ := slices.BinarySearch(p.w.Offsets, uint64(max(position+1, 0)))
	inObject := before > 0 && position < int(p.w.Offsets[before-1])+p.objectSize(before-1)
	if position < 0 || position%4 != 0 || position > len(p.w.Data)-4 || inObject {
		p.Fail(fmt.Errorf("%w: no plain word was written at %d", ErrBadValue, position))
		return
	}
	binary.LittleEndian.PutUint32(p.w.Data[position:], uint32(v))
}

func (p *Parcel) objectSize(i int) int {
	switch {
	case p.rpc == nil:
		return bio.FlatObjectSize
	case wire.TypeAt(p.w.Data, int(p.w.Offsets[i])) == wire.TypeFD:
		return wire.FDSize
	}
	return wire.BinderSize
}

// TryRead lets read go through at most the next size bytes, and goes on from
// where that stops. If read leaves a failure, TryRead returns it, and the parcel is
// as it was before: the objects and files that were read must not be used.
func (p *Parcel) TryRead(size int, read func()) error {
	if err := p.Err(); err != nil {
		return err
	}
	before, objects, files := p.r, len(p.objects), len(p.files)
	p.r.Limit(size)
	if p.descend() {
		read()
	}
	p.depth--
	end, err := p.r.Position(), p.Err()
	p.r, p.err = before, nil
	if err == nil {
		p.r.Seek(end)
		return nil
	}
	p.takeBack(objects, files)
	return err
}

// takeBack undoes the reading of all but the first so many objects and files.
func (p *Parcel) takeBack(objects, files int) {
	for _, o := range p.objects[objects:] {
		o.Release()
	}
	p.objects = slices.Delete(p.objects, objects, len(p.objects))
	for _, f := range p.files[files:] {
		if p.source == nil && f.Name() == firstRead { // the only hold on a descriptor that can be read again
			p.takenBack = append(p.takenBack, f)
		} else {
			_ = f.Close()
		}
	}
	p.files = slices.Delete(p.files, files, len(p.files))
	p.rewound = true
}
