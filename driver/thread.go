package driver

import (
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

var le = binary.LittleEndian

// readSize has room for a transaction behind a handful of reference commands.
const readSize = 256

// noopSize is what the driver reads to a thread that it has no work for.
const noopSize = 4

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
	c, err := t.awaitOutcome(aReceipt)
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
	_, err := t.awaitOutcome(aReceipt)
	return err
}

// HasQueued reports whether Flush has anything to do.
func (t *Thread) HasQueued() bool { return len(t.x.Write) != 0 }

// Flush hands the queued commands to the driver, and reads nothing.
func (t *Thread) Flush() error {
	if !t.HasQueued() {
		return nil
	}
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

// mayWait asks Interrupted. If it reports true, leave the round after the wait.
func (t *Thread) mayWait() (round uint32, ok bool) {
	round = t.waiters.enter()
	if t.Interrupted != nil && t.Interrupted() {
		t.waiters.leave(round)
		return 0, false
	}
	return round, true
}

// readMore gets the next commands on the way to an outcome.
func (t *Thread) readMore(wanted outcome) error {
	if wanted == aReceipt {
		return t.exchange()
	}
	round, ok := t.mayWait()
	if !ok {
		return ErrInterrupted
	}
	return t.wait(round)
}

// wait is an exchange that could last, and ends the round of mayWait.
func (t *Thread) wait(round uint32) error {
	if t.dedication != nil {
		t.x.Raw = t.dedication.beforeWait()
	}
	err := t.exchange()
	t.waiters.leave(round)
	if t.dedication != nil {
		t.x.Raw = t.dedication.afterWait(t.last > noopSize)
	}
	return err
}

func (t *Thread) exchange() error {
	t.x.Read = t.in[:]
	err := t.conn.WriteRead(&t.x)
	t.dropWritten()
	t.next, t.last = 0, t.x.Filled
	if err != nil {
		return public(err)
	}
	return nil
}

// dropWritten keeps what the driver left: it stops at a failed transaction.
func (t *Thread) dropWritten() {
	if t.x.Written == len(t.x.Write) {
		t.x.Write = t.x.Write[:0]
		t.x.Payload = bio.Message{}
		return
	}
	t.x.Write = t.x.Write[:copy(t.x.Write, t.x.Write[t.x.Written:])]
}

// An outcome is what a thread waits for, unless its transaction fails.
type outcome bool

const (
	aReceipt outcome = false // which the driver gives at once
	aReply   outcome = true  // which may take for ever
)

// awaitOutcome dispatches work until a command arrives that ends a transaction
// of ours. All the ways of saying "queued" come back as BRTransactionComplete.
func (t *Thread) awaitOutcome(wanted outcome) (abi.Command, error) {
	for {
		if t.next >= t.last {
			if err := t.readMore(wanted); err != nil {
				return 0, err
			}
			continue
		}
		unread := t.in[t.next:t.last]
		var c abi.Command
		if len(unread) >= 4 {
			c = abi.Command(le.Uint32(unread))
		}
		if c == abi.BRNoop || c == abi.BRTransactionComplete && wanted == aReply {
			t.next += 4
			continue
		}
		size := 4 + c.PayloadSize()
		if len(unread) < size {
			t.next = t.last
			return 0, fmt.Errorf("%w: a command is cut short", abi.ErrProtocol)
		}
		payload := unread[4:size]
		t.next += size

		var err error
		switch c {
		case abi.BRTransactionComplete, abi.BROnewaySpamSuspect, abi.BRPendingFrozen:
			return abi.BRTransactionComplete, nil
		case abi.BRDeadReply, abi.BRFailedReply, abi.BRFrozenReply:
			return c, nil
		case abi.BRReply:
			return c, t.decode(&t.tx, payload)
		case abi.BRTransaction, abi.BRTransactionSecCtx:
			if err = t.decode(&t.tx, payload); err == nil && t.Handlers.Call != nil {
				err = t.Handlers.Call(t, &t.tx)
			} else if err == nil {
				err = t.decline()
			}
		default:
			err = t.notice(c, payload)
		}
		if err != nil {
			return 0, err
		}
	}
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
