package driver

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// The methods in this file queue commands. They reach the driver, in order,
// with the thread's next exchange or with Flush.

// Free gives a received buffer back. Handles that came in it end with it,
// unless they were acquired first.
func (t *Thread) Free(buffer uint64) {
	t.x.Write = le.AppendUint64(le.AppendUint32(t.x.Write, uint32(abi.BCFreeBuffer)), buffer)
}

// Acquire takes a strong and a weak reference on handle.
func (t *Thread) Acquire(handle uint32) {
	le.PutUint32(t.queue(abi.BCIncRefs), handle)
	le.PutUint32(t.queue(abi.BCAcquire), handle)
}

// Release undoes Acquire.
func (t *Thread) Release(handle uint32) {
	le.PutUint32(t.queue(abi.BCRelease), handle)
	le.PutUint32(t.queue(abi.BCDecRefs), handle)
}

// LinkToDeath asks for [Handlers.Died] with cookie. A handle has room for one link.
func (t *Thread) LinkToDeath(handle uint32, cookie uint64) {
	t.queueDeath(abi.BCRequestDeath, handle, cookie)
}

// UnlinkToDeath undoes LinkToDeath. A notice that is under way still arrives.
func (t *Thread) UnlinkToDeath(handle uint32, cookie uint64) {
	t.queueDeath(abi.BCClearDeath, handle, cookie)
}

// EnterLooper offers the thread for the process's work.
func (t *Thread) EnterLooper() { t.queue(abi.BCEnterLooper) }

// RegisterLooper is EnterLooper for a thread that the driver asked for.
func (t *Thread) RegisterLooper() { t.queue(abi.BCRegisterLooper) }

func (t *Thread) queueDeath(c abi.Command, handle uint32, cookie uint64) {
	b := t.queue(c)
	le.PutUint32(b, handle)
	le.PutUint64(b[4:], cookie)
}

func (t *Thread) queueTransaction(c abi.Command, handle, code uint32, flags Flags, m *bio.Message) {
	// Besides serving the embedded driver, this keeps the memory alive and off
	// the stack while the kernel knows it only by address.
	if m == nil {
		m = &bio.Message{}
	}
	t.x.Payload = *m
	start := len(t.x.Write)
	if cap(t.x.Write)-start < 4+abi.TransactionDataSize {
		t.x.Write = slices.Grow(t.x.Write, 4+abi.TransactionDataSize)
	}
	t.x.Write = t.x.Write[:start+4+abi.TransactionDataSize]
	command := (*[4 + abi.TransactionDataSize]byte)(t.x.Write[start:])
	le.PutUint32(command[:], uint32(c))
	b := command[4:]
	le.PutUint64(b[0:], uint64(handle))
	le.PutUint64(b[8:], 0)
	le.PutUint32(b[16:], code)
	le.PutUint32(b[20:], uint32(flags))
	le.PutUint64(b[24:], 0)
	le.PutUint64(b[32:], uint64(len(m.Data)))
	le.PutUint64(b[40:], uint64(len(m.Offsets))*8)
	le.PutUint64(b[48:], addressOf(m.Data))
	le.PutUint64(b[56:], addressOf(m.Offsets))
}

// queue appends c and returns its payload for the caller to fill.
func (t *Thread) queue(c abi.Command) []byte {
	start, size := len(t.x.Write), 4+c.PayloadSize()
	if cap(t.x.Write)-start < size {
		t.x.Write = slices.Grow(t.x.Write, size)
	}
	t.x.Write = t.x.Write[:start+size]
	b := t.x.Write[start:]
	le.PutUint32(b, uint32(c))
	return b[4:]
}
