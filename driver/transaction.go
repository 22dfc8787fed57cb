package driver

import (
	"bytes"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Flags are the flags of a transaction.
type Flags uint32

// The flags.
const (
	OneWay      Flags = abi.OneWay      // the sender waits for no reply
	StatusCode  Flags = abi.StatusCode  // the reply is four bytes of status
	AcceptFDs   Flags = abi.AcceptFDs   // the reply may hold descriptors
	ClearBuffer Flags = abi.ClearBuffer // the kernel wipes the buffers of call and reply when they are freed
)

// A Transaction is a call or a reply that we received. Its slices lie in the
// driver's mapping: they are read-only, and valid until Buffer is freed.
type Transaction struct {
	bio.Message
	Target          uint64 // the pointer of the node that was called
	Buffer          uint64 // to be freed exactly once
	Code            uint32
	Flags           Flags
	PID             int32 // 0 for a one-way call
	UID             uint32
	SecurityContext []byte // nil unless the node asked for it
}

// IsOneWay reports whether the sender waits for no reply.
func (tx *Transaction) IsOneWay() bool { return tx.Flags&OneWay != 0 }

// CloseFDs closes every descriptor that came with tx.
func (tx *Transaction) CloseFDs() {
	for i := range tx.Offsets {
		if object, ok := tx.ObjectAt(i); ok && object.Type == bio.TypeFD {
			_ = unix.Close(object.FD())
		}
	}
}

// mapping resolves the driver's addresses.
type mapping struct {
	base   uint64
	memory []byte
}

func (m *mapping) slice(address, size uint64) ([]byte, bool) {
	start, limit := address-m.base, uint64(len(m.memory))
	if start > limit || size > limit-start {
		return nil, false
	}
	return m.memory[start : start+size : start+size], true
}

// decode fills tx from a binder_transaction_data, with or without a context.
func (m *mapping) decode(tx *Transaction, b []byte) error {
	_ = b[abi.TransactionDataSize-1]
	tx.Target = le.Uint64(b)
	tx.Code = le.Uint32(b[16:])
	tx.Flags = Flags(le.Uint32(b[20:]))
	tx.PID = int32(le.Uint32(b[24:]))
	tx.UID = le.Uint32(b[28:])
	tx.Buffer = le.Uint64(b[48:])

	data, ok := m.slice(tx.Buffer, le.Uint64(b[32:]))
	if !ok {
		return outsideMapping("data")
	}
	var offsets []byte
	if size := le.Uint64(b[40:]); size != 0 {
		address := le.Uint64(b[56:])
		if offsets, ok = m.slice(address, size); !ok || (address-m.base)%8 != 0 {
			return outsideMapping("offsets")
		}
	}
	tx.Data, tx.Offsets, tx.SecurityContext = data, viewOffsets(offsets), nil
	if len(b) > abi.TransactionDataSize {
		return m.decodeContext(tx, le.Uint64(b[abi.TransactionDataSize:]))
	}
	return nil
}

func (m *mapping) decodeContext(tx *Transaction, address uint64) error {
	if address == 0 {
		return nil
	}
	if start := address - m.base; start < uint64(len(m.memory)) {
		// IndexByte may read ahead, but never across a page boundary, behind
		// which the driver may have mapped nothing.
		if end := bytes.IndexByte(m.memory[start:], 0); end >= 0 {
			tx.SecurityContext = m.memory[start:][:end:end]
			return nil
		}
	}
	return outsideMapping("security context")
}

func outsideMapping(what string) error {
	return fmt.Errorf("%w: a transaction's %s lies outside the mapping", abi.ErrProtocol, what)
}
