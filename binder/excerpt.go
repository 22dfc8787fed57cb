package binder

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// An Excerpt is a stretch of a parcel whose layout need not be known, in a form
// that outlives the parcel. The objects and files in it are lent or handed over
// like any that are read. The zero value is empty. It is safe for concurrent use.
type Excerpt struct {
	pieces []piece
	size   int
}

// A piece is plain data, followed by at most one binder or file.
type piece struct {
	data   []byte
	object *Object
	file   *os.File
}

// Size returns the number of bytes that e takes in a parcel.
func (e Excerpt) Size() int { return e.size }

// Release releases the objects and closes the files in e.
func (e Excerpt) Release() {
	for _, piece := range e.pieces {
		piece.object.Release()
		if piece.file != nil {
			_ = piece.file.Close()
		}
	}
}

// ReadExcerpt reads the next size bytes, a multiple of four, with the objects
// and files among them.
func (p *Parcel) ReadExcerpt(size int) Excerpt {
	if size < 0 || size > p.Remaining() {
		p.r.Fail(bio.NotEnoughData)
		return Excerpt{}
	}
	e, m, end := Excerpt{size: size}, p.message(), p.r.Position()+size
	i, _ := slices.BinarySearch(m.Offsets, uint64(p.r.Position()))
	for ; i < len(m.Offsets) && int(m.Offsets[i]) < end && p.Err() == nil; i++ {
		next := piece{data: bytes.Clone(p.ReadRaw(int(m.Offsets[i]) - p.r.Position()))}
		if p.isFile(i) {
			next.file = p.ReadFile()
		} else {
			next.object = p.ReadObject()
		}
		e.pieces = append(e.pieces, next)
	}
	e.pieces = append(e.pieces, piece{data: bytes.Clone(p.ReadRaw(end - p.r.Position()))})
	if p.r.Position() != end {
		p.r.Fail(bio.BadValue)
	}
	if p.Err() != nil {
		return Excerpt{}
	}
	return e
}

// isFile reports whether the i-th of the parcel's objects is a descriptor.
func (p *Parcel) isFile(i int) bool {
	m := p.message()
	if p.rpc != nil {
		return wire.TypeAt(m.Data, int(m.Offsets[i])) == wire.TypeFD
	}
	flat, _ := m.ObjectAt(i)
	return flat.Type == bio.TypeFD
}

var errUnlisted = fmt.Errorf("%w: data of unknown layout may hold a binder, and an RPC session before version 2 would take it for one",
	errors.ErrUnsupported)

var errOtherSize = fmt.Errorf("%w: binders take another size here than in the parcel that they came from", errors.ErrUnsupported)

// WriteExcerpt writes e as it was read.
func (p *Parcel) WriteExcerpt(e Excerpt) {
	start := len(p.w.Data)
	for _, piece := range e.pieces {
		if p.rpc != nil && p.rpc.session.Version < wire.V2 && wire.MayHoldBinder(piece.data) {
			p.Fail(errUnlisted)
		}
		p.WriteRaw(piece.data)
		switch {
		case piece.object != nil:
			p.WriteObject(piece.object)
		case piece.file != nil:
			p.WriteFile(piece.file)
		}
	}
	if len(p.w.Data)-start != e.size {
		p.Fail(errOtherSize)
	}
}

// Append writes size bytes of a parcel that was received or is from [NewParcel],
// starting at position, with the objects and files among them. It leaves that
// parcel as it was.
func (p *Parcel) Append(from *Parcel, position, size int) {
	if err := from.Err(); err != nil {
		p.Fail(err)
		return
	}
	reader, received, source := from.r, from.received, from.source
	objects, files := len(from.objects), len(from.files)
	from.SetPosition(position)
	e := from.ReadExcerpt(size)
	err := from.Err()
	from.r, from.received, from.source, from.err = reader, received, source, nil

	handsOver := p.handsOver
	p.handsOver = false // p takes holds of its own, and these references are from's to end
	p.WriteExcerpt(e)
	p.handsOver = handsOver
	from.takeBack(objects, files)
	p.Fail(err)
}
