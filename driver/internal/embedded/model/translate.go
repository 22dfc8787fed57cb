package model

import "github.com/go-svcmgr/servicemanager/bio"

// translate rewrites the objects in tx for its receiver, and reports whether
// all were in order. What it has counted by then is in the buffer's holds.
func (tx *transaction) translate(sender *Thread, acceptsFDs bool) bool {
	bytes := tx.payload.Bytes
	var end uint64
	files := 0
	for offsets := bytes[Align(tx.dataSize):]; len(offsets) > 0; offsets = offsets[8:] {
		offset := le.Uint64(offsets)
		place := objectAt(bytes[:tx.dataSize], offset)
		if place == nil || offset < end {
			return false
		}
		end = offset + bio.FlatObjectSize

		object, ok := bio.DecodeObject(place), false
		switch object.Type {
		case bio.TypeBinder, bio.TypeWeakBinder:
			ok = tx.translateBinder(&object, sender)
		case bio.TypeHandle, bio.TypeWeakHandle:
			ok = tx.translateHandle(&object, sender.process)
		case bio.TypeFD:
			files++
			ok = acceptsFDs
		}
		if !ok {
			return false
		}
		object.Encode(place)
	}
	return files == len(tx.payload.Files)
}

func (tx *transaction) translateBinder(object *bio.FlatObject, sender *Thread) bool {
	n := sender.process.nodeFor(*object)
	if n == nil || n.cookie != object.Cookie {
		return false
	}
	if !tx.giveHandle(object, n, object.Type == bio.TypeBinder, sender) {
		n.dropped(weak)
		return false
	}
	return true
}

func (tx *transaction) translateHandle(object *bio.FlatObject, sender *Process) bool {
	s := strength(object.Type == bio.TypeHandle)
	r := sender.lookUp(object.Handle(), s)
	if r == nil {
		return false
	}
	n := r.node
	if n.owner != tx.receiver {
		return tx.giveHandle(object, n, s, nil)
	}
	n.hold(s)
	tx.buffer.holds = append(tx.buffer.holds, hold{node: n, strength: s})
	object.Type, object.Value, object.Cookie = bio.TypeWeakBinder, n.pointer, n.cookie
	if s == strong {
		object.Type = bio.TypeBinder
	}
	return true
}

func (tx *transaction) giveHandle(object *bio.FlatObject, n *node, s strength, owner *Thread) bool {
	r := tx.receiver.refer(n, s, owner)
	if r == nil {
		return false
	}
	tx.buffer.holds = append(tx.buffer.holds, hold{handle: r.handle, strength: s})
	object.Type, object.Value, object.Cookie = bio.TypeWeakHandle, uint64(r.handle), 0
	if s == strong {
		object.Type = bio.TypeHandle
	}
	return true
}
