package driver

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

var le = binary.LittleEndian

// readSize has room for a transaction behind a handful of reference commands.
const readSize = 256

// A Thread runs the command protocol for whichever OS thread calls it. It is
// not safe for concurrent use. Once a method has returned with nothing left
// queued, another goroutine may take it over.
type Thread struct {
	Handlers Handlers

	// Interrupted, if set, is asked before every wait that could last. Whoever
	// makes it true calls [Device.Interrupt] afterwards.
	Interrupted func() bool

	conn       abi.Conn
	waiters    *waiters
	dedication *dedication // nil for most
	mapping
	x          abi.Exchange
	tx         Transaction
	next, last int // the unread part of in
	in         [readSize]byte
	status     [4]byte
}

// NewThread returns a Thread on d that hands its work to h.
func NewThread(d *Device, h Handlers) *Thread {
	t := &Thread{conn: d.conn, waiters: &d.waiters, Handlers: h}
	t.base, t.memory = d.conn.Mapping()
	t.x.Write = make([]byte, 0, readSize)
	return t
}

// Loop serves until t is interrupted or fails. The thread must be a looper.
func (t *Thread) Loop() error {
	for {
		// An outcome that nobody waits for belongs to a caller that is gone.
		c, err := t.awaitOutcome(aReply)
		if err != nil {
			return err
		}
		if c == abi.BRReply {
			t.discard()
		}
	}
}

// Drain is Loop that returns nil as soon as there is no work. No other Thread of
// the device may wait meanwhile, and the embedded driver does not support it.
func (t *Thread) Drain() error {
	k, ok := t.conn.(*kernel)
	if !ok {
		return errors.ErrUnsupported
	}
	if err := unix.SetNonblock(k.fd, true); err != nil {
		return err
	}
	err := t.Loop()
	if errors.Is(err, unix.EAGAIN) {
		err = nil
	}
	return errors.Join(err, unix.SetNonblock(k.fd, false))
}

// Call sends a two-way transaction and waits for its reply, serving nested
// calls meanwhile. The reply is valid until t is used again, its contents
// until its buffer is freed. After ErrInterrupted the reply is still to come:
// collect it with AwaitReply, or give it up with Exit.
func (t *Thread) Call(handle, code uint32, flags Flags, m *bio.Message) (*Transaction, error) {
	round, ok := t.mayWait()
	if !ok {
		return nil, ErrNotSent
	}
	t.queueTransaction(abi.BCTransaction, handle, code, flags&^OneWay, m)
	if err := t.wait(round); err != nil {
		return nil, err
	}
	return t.AwaitReply()
}

// AwaitReply waits for the reply to the thread's call.
func (t *Thread) AwaitReply() (*Transaction, error) {
	c, err := t.awaitOutcome(aReply)
	switch {
	case err != nil:
		return nil, err
	case c != abi.BRReply:
		return nil, failure(c)
	}
	return &t.tx, nil
}

// Send queues a one-way transaction at its target. It never waits for that.
func (t *Thread) Send(handle, code uint32, flags Flags, m *bio.Message) error {
	t.queueTransaction(abi.BCTransaction, handle, code, flags|OneWay, m)
	c, err := t.awaitReceipt()
	if err != nil || c == abi.BRTransactionComplete {
		return err
	}
	return failure(c)
}

// Reply ends the call tx. It frees its buffer and, unless the call is one-way,
// answers: with m, which may be nil for an empty parcel, or with a status other
// than OK in its place. A reply that cannot be delivered is the caller's problem,
// of which the driver tells it: errors are about the device.
func (t *Thread) Reply(tx *Transaction, status bio.Status, m *bio.Message) error {
	t.Free(tx.Buffer)
	if tx.IsOneWay() {
		return nil
	}
	flags := tx.Flags & ClearBuffer
	if status != bio.OK {
		le.PutUint32(t.status[:], uint32(status))
		flags, m = flags|StatusCode, &bio.Message{Data: t.status[:]}
	}
	t.queueTransaction(abi.BCReply, 0, 0, flags, m)
	_, err := t.awaitReceipt()
	return err
}

// Flush hands the queued commands to the driver, and reads nothing.
func (t *Thread) Flush() error {
	if len(t.x.Write) == 0 {
		return nil
	}
	return t.flush()
}

// flush is apart so that Flush is inlined.
func (t *Thread) flush() error {
	t.x.Read = nil
	err := t.conn.WriteRead(&t.x)
	t.dropWritten()
	return public(err)
}

// Exit flushes, and makes the driver forget the calling OS thread. Callers that
// it has not answered get a dead reply, and a reply to it is dropped.
func (t *Thread) Exit() {
	t.endDedication()
	_ = t.Flush()
	_ = t.conn.ExitThread()
	t.x.Write, t.x.Payload, t.next, t.last = t.x.Write[:0], bio.Message{}, 0, 0
}

func (t *Thread) discard() {
	t.tx.CloseFDs()
	t.Free(t.tx.Buffer)
}

func failure(c abi.Command) error {
	switch c {
	case abi.BRDeadReply:
		return ErrDead
	case abi.BRFrozenReply:
		return ErrFrozen
	default:
		return ErrFailed
	}
}
