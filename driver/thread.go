package driver

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Events receives the work that a [Thread] reads, on that thread.
type Events interface {
	// Serve handles a call. It must free the buffer and, unless the call is
	// one-way, answer with t.Reply. It may use t for one-way calls; two-way
	// calls need another Thread. An error ends whatever t was doing.
	Serve(t *Thread, tx *Transaction) error

	// Referenced says that the driver took (+1) or dropped (-1) one of its two
	// holds, weak and strong, on our node with this pointer.
	Referenced(pointer uint64, delta int)

	// Died delivers a death notice.
	Died(t *Thread, cookie uint64)

	// SpawnLooper asks for one more looper.
	SpawnLooper()
}

// readSize has room for a transaction behind a handful of reference commands.
const readSize = 256

// A Thread runs the command protocol for whichever OS thread calls it. It is
// not safe for concurrent use. Once a method has returned with nothing left
// queued, another goroutine may take it over.
type Thread struct {
	// Interrupted, if set, is asked before every wait that could last. Whoever
	// makes it true calls [Conn.Interrupt] afterwards.
	Interrupted func() bool

	conn   Conn
	events Events
	mapping
	x          Exchange
	tx         Transaction
	next, last int // the unread part of in
	in         [readSize]byte
}

// NewThread returns a Thread on conn that hands its work to events.
func NewThread(conn Conn, events Events) *Thread {
	t := &Thread{conn: conn, events: events}
	t.base, t.memory = conn.Mapping()
	t.x.Write = make([]byte, 0, readSize)
	return t
}

// Dedicate sets [Exchange.Dedicated] for this thread.
func (t *Thread) Dedicate(on bool) { t.x.Dedicated = on }

// Loop serves until t is interrupted or fails. The thread must be a looper.
func (t *Thread) Loop() error {
	for {
		// An outcome that nobody waits for belongs to a caller that is gone.
		c, err := t.awaitOutcome(aReply)
		if err != nil {
			return err
		}
		if c == BRReply {
			t.discard()
		}
	}
}

// Call sends a two-way transaction and waits for its reply, serving nested
// calls meanwhile. The reply is valid until t is used again, its contents
// until its buffer is freed. After ErrInterrupted the reply is still to come:
// collect it with AwaitReply, or give it up with Exit.
func (t *Thread) Call(handle, code uint32, m *Message) (*Transaction, error) {
	if t.interrupted() {
		return nil, ErrNotSent
	}
	t.queueTransaction(BCTransaction, handle, code, AcceptFDs, m)
	if err := t.exchange(); err != nil {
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
	case c != BRReply:
		return nil, failure(c)
	}
	return &t.tx, nil
}

// Send queues a one-way transaction at its target. It never waits for that.
func (t *Thread) Send(handle, code uint32, m *Message) error {
	t.queueTransaction(BCTransaction, handle, code, OneWay|AcceptFDs, m)
	c, err := t.awaitOutcome(aReceipt)
	if err != nil || c == BRTransactionComplete {
		return err
	}
	return failure(c)
}

// Reply answers the call being served. A reply that cannot be delivered is the
// caller's problem, of which the driver tells it: errors are about the device.
func (t *Thread) Reply(flags Flags, m *Message) error {
	t.queueTransaction(BCReply, 0, 0, flags, m)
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
	return err
}

// Exit flushes, and makes the driver forget the calling OS thread. Callers that
// it has not answered get a dead reply, and a reply to it is dropped.
func (t *Thread) Exit() {
	_ = t.Flush()
	_ = t.conn.ExitThread()
	t.x.Write, t.x.Payload, t.next, t.last = t.x.Write[:0], Message{}, 0, 0
}

func (t *Thread) discard() {
	t.tx.CloseFDs()
	t.Free(t.tx.Buffer)
}

func (t *Thread) interrupted() bool { return t.Interrupted != nil && t.Interrupted() }

func (t *Thread) exchange() error {
	t.x.Read = t.in[:]
	err := t.conn.WriteRead(&t.x)
	t.dropWritten()
	t.next, t.last = 0, t.x.Filled
	return err
}

// dropWritten keeps what the driver left: it stops at a failed transaction.
func (t *Thread) dropWritten() {
	if t.x.Written == len(t.x.Write) {
		t.x.Write = t.x.Write[:0]
		t.x.Payload = Message{}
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
func (t *Thread) awaitOutcome(wanted outcome) (Command, error) {
	for {
		if t.next >= t.last {
			if wanted == aReply && t.interrupted() {
				return 0, ErrInterrupted
			}
			if err := t.exchange(); err != nil {
				return 0, err
			}
			continue
		}
		unread := t.in[t.next:t.last]
		var c Command
		if len(unread) >= 4 {
			c = Command(le.Uint32(unread))
		}
		if c == BRNoop || c == BRTransactionComplete && wanted == aReply {
			t.next += 4
			continue
		}
		size := 4 + c.PayloadSize()
		if len(unread) < size {
			t.next = t.last
			return 0, fmt.Errorf("%w: a command is cut short", ErrProtocol)
		}
		payload := unread[4:size]
		t.next += size

		var err error
		switch c {
		case BRTransactionComplete, BROnewaySpamSuspect, BRPendingFrozen:
			return BRTransactionComplete, nil
		case BRDeadReply, BRFailedReply, BRFrozenReply:
			return c, nil
		case BRReply:
			return c, t.decode(&t.tx, payload)
		case BRTransaction, BRTransactionSecCtx:
			if err = t.decode(&t.tx, payload); err == nil {
				err = t.events.Serve(t, &t.tx)
			}
		default:
			err = t.notice(c, payload)
		}
		if err != nil {
			return 0, err
		}
	}
}

// notice handles the commands that belong to no transaction.
func (t *Thread) notice(c Command, payload []byte) error {
	switch c {
	case BRIncRefs:
		t.events.Referenced(le.Uint64(payload), +1)
		copy(t.queue(BCIncRefsDone), payload)
	case BRAcquire:
		t.events.Referenced(le.Uint64(payload), +1)
		copy(t.queue(BCAcquireDone), payload)
	case BRRelease, BRDecRefs:
		t.events.Referenced(le.Uint64(payload), -1)
	case BRDeadBinder:
		copy(t.queue(BCDeadBinderDone), payload)
		t.events.Died(t, le.Uint64(payload))
	case BRSpawnLooper:
		t.events.SpawnLooper()
	case BRClearDeathDone:
	case BRError:
		return fmt.Errorf("the driver reports: %w", unix.Errno(-int32(le.Uint32(payload))))
	default:
		return fmt.Errorf("%w: unknown command %#x", ErrProtocol, uint32(c))
	}
	return nil
}

func failure(c Command) error {
	switch c {
	case BRDeadReply:
		return ErrDead
	case BRFrozenReply:
		return ErrFrozen
	default:
		return ErrFailed
	}
}
