package aidlrt

import (
	"bytes"
	"os"
	"slices"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
)

// pieces are a stretch of a parcel whose layout is not known, in a form that outlives it.
type pieces []piece

// A piece is plain data, followed by at most one binder or file.
type piece struct {
	data   []byte
	object *binder.Object
	file   *os.File
}

func (r *Reader) readPieces(size int) pieces {
	if r.offsets == nil {
		r.offsets = r.ObjectOffsets()
	}
	end := r.Position() + size
	first, _ := slices.BinarySearch(r.offsets, r.Position())
	var all pieces
	for _, offset := range r.offsets[first:] {
		if offset >= end || r.Err() != nil {
			break
		}
		all = append(all, r.readPiece(offset))
	}
	all = append(all, piece{data: bytes.Clone(r.ReadRaw(end - r.Position()))})
	if r.Position() != end {
		r.Fail(binder.ErrBadValue)
	}
	return all
}

// readPiece reads up to and including the object at offset.
func (r *Reader) readPiece(offset int) piece {
	if r.data == nil {
		r.data = r.Data()
	}
	p := piece{data: bytes.Clone(r.ReadRaw(offset - r.Position()))}
	if r.Remaining() >= bio.FlatObjectSize && bio.DecodeObject(r.data[offset:]).Type == bio.TypeFD {
		p.file = r.ReadFile()
	} else {
		p.object = r.ReadObject()
	}
	return p
}

func (all pieces) write(p *binder.Parcel) {
	for _, piece := range all {
		p.WriteRaw(piece.data)
		switch {
		case piece.object != nil:
			p.WriteObject(piece.object)
		case piece.file != nil:
			p.WriteFile(piece.file)
		}
	}
}
