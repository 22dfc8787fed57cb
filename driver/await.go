package driver

import (
	"fmt"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// mayWait asks Interrupted. If it reports true, leave the round after the wait.
func (t *Thread) mayWait() (round uint64, ok bool) {
	round = t.waiters.enter()
	if t.Interrupted != nil && t.Interrupted() {
		t.waiters.leave(round)
		return 0, false
	}
	return round, true
}

// wait is an exchange that could last, and ends the round of mayWait.
func (t *Thread) wait(round uint64) error {
	if t.dedication != nil {
		t.x.Entry = t.dedication.beforeWait()
	}
	err := t.exchange()
	t.waiters.leave(round)
	if t.dedication != nil {
		t.x.Entry = t.dedication.afterWait(t.next < t.last)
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
	if t.last >= 4 && abi.Command(le.Uint32(t.in[:])) == abi.BRNoop { // as nearly every read begins
		t.next = 4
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

// awaitReceipt is awaitOutcome, which a receipt that comes alone does not need.
func (t *Thread) awaitReceipt() (abi.Command, error) {
	if t.next >= t.last {
		if err := t.exchange(); err != nil {
			return 0, err
		}
		if t.next == 4 && t.last == 8 && abi.Command(le.Uint32(t.in[4:])) == abi.BRTransactionComplete {
			t.next = t.last
			return abi.BRTransactionComplete, nil
		}
	}
	return t.awaitOutcome(aReceipt)
}

// awaitOutcome dispatches work until a command arrives that ends a transaction
// of ours. All the ways of saying "queued" come back as BRTransactionComplete.
func (t *Thread) awaitOutcome(wanted outcome) (abi.Command, error) {
	for {
		for t.next >= t.last {
			err := ErrInterrupted
			if wanted == aReceipt {
				err = t.exchange()
			} else if round, ok := t.mayWait(); ok {
				err = t.wait(round)
			}
			if err != nil {
				return 0, err
			}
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
			switch err = t.decode(&t.tx, payload); {
			case err != nil:
			case t.Handlers.Call != nil:
				err = t.Handlers.Call(t, &t.tx)
			default:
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
