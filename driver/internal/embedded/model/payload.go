package model

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// A Payload is the content of a transaction on its way through the driver.
type Payload struct {
	// Bytes is laid out as the receiver's buffer: the data, padding up to
	// [Align], and the offsets.
	Bytes []byte
	// Files has a descriptor for each descriptor object, in order. The model
	// only passes them along.
	Files []int

	account      *quota.Account
	bytes, files int // as counted there
}

// Align rounds the size of a transaction's data up to where its offsets begin.
func Align(size uint64) uint64 { return (size + 7) &^ 7 }

// Reserve counts a payload that is about to be filled in account.
func (p *Payload) Reserve(account *quota.Account, bytes, files int) bool {
	if !account.Take(quota.Bytes, bytes) {
		return false
	}
	if !account.Take(quota.Files, files) {
		account.Give(quota.Bytes, bytes)
		return false
	}
	p.account, p.bytes, p.files = account, bytes, files
	return true
}

// Settle undoes Reserve.
func (p *Payload) Settle() {
	p.account.Give(quota.Bytes, p.bytes)
	p.account.Give(quota.Files, p.files)
	p.account = nil
}

// moveTo leaves p with its old account if the new one has no room.
func (p *Payload) moveTo(account *quota.Account) bool {
	old := *p
	if !p.Reserve(account, len(p.Bytes), len(p.Files)) {
		return false
	}
	old.Settle()
	return true
}

// Descriptors calls visit with each descriptor object in a buffer whose data
// has this size. It skips offsets that are out of bounds.
func Descriptors(buffer []byte, dataSize uint64, visit func(object []byte)) {
	if dataSize > uint64(len(buffer)) || Align(dataSize) > uint64(len(buffer)) {
		return
	}
	for offsets := buffer[Align(dataSize):]; len(offsets) >= 8; offsets = offsets[8:] {
		object := objectAt(buffer[:dataSize], le.Uint64(offsets))
		if object != nil && bio.DecodeObject(object).Type == bio.TypeFD {
			visit(object)
		}
	}
}

func objectAt(data []byte, offset uint64) []byte {
	if size := uint64(len(data)); offset > size || size-offset < bio.FlatObjectSize || offset%4 != 0 {
		return nil
	}
	return data[offset:][:bio.FlatObjectSize]
}
