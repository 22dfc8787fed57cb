package model

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// How sending ends.
const (
	sent        abi.Command = 0
	deadReply               = abi.BRDeadReply
	failedReply             = abi.BRFailedReply
)

// A transaction is a call or a reply.
type transaction struct {
	work                  work
	code                  uint32
	flags                 uint32
	dataSize, offsetsSize uint64
	sender, receiver      *Process
	buffer                *buffer
	payload               *Payload // until it is read

	// The rest is for two-way calls. from and to are nil once they have exited.
	open     bool // not yet answered
	from, to *Thread
	parent   *transaction // what from was serving when it called
}

func (t *Thread) newTransaction(data []byte, payload *Payload) *transaction {
	tx := &transaction{
		code: le.Uint32(data[16:]), flags: le.Uint32(data[20:]),
		dataSize: le.Uint64(data[32:]), offsetsSize: le.Uint64(data[40:]),
		sender: t.process, payload: payload,
	}
	tx.work = work{kind: workTransaction, transaction: tx}
	return tx
}

// call is BC_TRANSACTION.
func (t *Thread) call(handle uint32, tx *transaction) abi.Command {
	target, failure := t.process.targetOf(handle)
	if failure != sent {
		return failure
	}
	// There are no security contexts here, and the kernel never delivers a call
	// without the one that its target asked for.
	if target.flags&bio.NodeSecurityContext != 0 {
		return failedReply
	}
	tx.receiver = target.owner
	if tx.flags&abi.OneWay != 0 {
		return t.callOneWay(target, tx)
	}
	return t.callTwoWay(target, tx)
}

func (p *Process) targetOf(handle uint32) (*node, abi.Command) {
	n := p.driver.manager
	if handle != 0 {
		r := p.lookUp(handle, strong)
		if r == nil {
			return nil, failedReply
		}
		n = r.node
	}
	if n == nil || n.owner == nil {
		return nil, deadReply
	}
	// Peers in other pid namespaces all have pid 0.
	samePID := n.owner.who.PID == p.who.PID && p.who.PID != 0
	if n.owner == p || handle == 0 && samePID {
		return nil, failedReply
	}
	return n, sent
}

func (t *Thread) callOneWay(target *node, tx *transaction) abi.Command {
	if !t.load(tx, target, target.flags&bio.NodeAcceptsFDs != 0, 1) {
		return failedReply
	}
	tx.buffer.callback = t.process.isManager()
	t.post(&work{kind: workComplete})
	if target.oneWayBusy {
		target.oneWays.push(&tx.work)
	} else {
		target.oneWayBusy = true
		tx.dispatch(nil)
	}
	return sent
}

func (t *Thread) callTwoWay(target *node, tx *transaction) abi.Command {
	serving := t.innermost()
	awaitsReply := serving != nil && serving.to != t
	hasUnreadCall := !t.todo.Empty() && t.todo.First().Owner.kind == workTransaction
	if awaitsReply || hasUnreadCall || !t.load(tx, target, target.flags&bio.NodeAcceptsFDs != 0, 2) {
		return failedReply
	}
	// Not urgent, so that one read brings it and the reply.
	t.todo.push(&work{kind: workComplete})
	tx.open, tx.from, tx.parent = true, t, serving
	t.stack = append(t.stack, tx)
	tx.dispatch(serving.waiterIn(tx.receiver))
	return sent
}

// waiterIn returns the thread of p that waits, however indirectly, for tx.
func (tx *transaction) waiterIn(p *Process) *Thread {
	for ; tx != nil; tx = tx.parent {
		if tx.from != nil && tx.from.process == p {
			return tx.from
		}
	}
	return nil
}

func (tx *transaction) dispatch(to *Thread) {
	if to == nil {
		to = tx.receiver.idleLooper()
	}
	if to != nil {
		to.post(&tx.work)
	} else {
		tx.receiver.todo.push(&tx.work)
	}
}

// reply is BC_REPLY. If the reply cannot be delivered, the caller is the one who
// is told, and the replier reads an ordinary completion.
func (t *Thread) reply(tx *transaction) abi.Command {
	call := t.innermost()
	if call == nil || call.to != t {
		return failedReply
	}
	t.stack = removeLast(t.stack, call)
	caller := call.from
	if caller == nil {
		return t.loseReply(call, deadReply)
	}
	tx.receiver = caller.process
	if caller.innermost() != call || !t.load(tx, nil, call.flags&abi.AcceptFDs != 0, 1) {
		return t.loseReply(call, failedReply)
	}
	t.post(&work{kind: workComplete})
	call.close()
	caller.post(&tx.work)
	return sent
}

// loseReply queues the completion first, as the failure may come back to t.
func (t *Thread) loseReply(call *transaction, outcome abi.Command) abi.Command {
	t.failWrite(abi.BRTransactionComplete)
	call.fail(outcome)
	return abi.BRTransactionComplete
}

// load puts tx into its receiver's mapping, and counts so much work for t. If it
// fails it leaves no trace.
func (t *Thread) load(tx *transaction, target *node, acceptsFDs bool, works int) bool {
	if !tx.matchesPayload() || !t.process.account.Take(quota.Work, works) {
		return false
	}
	oneWay := target != nil && tx.flags&abi.OneWay != 0
	if tx.buffer = tx.receiver.allocate(len(tx.payload.Bytes), oneWay, target); tx.buffer != nil {
		if tx.translate(t, acceptsFDs) && tx.payload.moveTo(tx.receiver.account) {
			return true
		}
		tx.receiver.deallocate(tx.buffer)
	}
	t.process.account.Give(quota.Work, works)
	return false
}

func (tx *transaction) matchesPayload() bool {
	return tx.payload != nil && tx.dataSize <= abi.MapSize && tx.offsetsSize <= abi.MapSize &&
		tx.offsetsSize%8 == 0 && Align(tx.dataSize)+tx.offsetsSize == uint64(len(tx.payload.Bytes))
}

// close ends a two-way call.
func (tx *transaction) close() {
	if tx.from != nil {
		tx.from.stack = removeLast(tx.from.stack, tx)
	}
	tx.sender.account.Give(quota.Work, 1)
	tx.open, tx.from, tx.to, tx.parent = false, nil, nil, nil
}

// fail ends a two-way call without a reply. If its caller has exited, the call
// which that one was serving fails in its place.
func (tx *transaction) fail(outcome abi.Command) {
	for tx != nil && tx.open {
		caller, parent := tx.from, tx.parent
		tx.close()
		if caller != nil {
			if !caller.replyError.Listed() {
				caller.replyError.command = outcome
				caller.post(&caller.replyError)
			}
			return
		}
		tx = parent
	}
}

// abandon ends a transaction that will never be read.
func (tx *transaction) abandon() {
	tx.receiver.driver.discard(tx.payload)
	tx.payload = nil
	tx.receiver.free(tx.buffer)
	tx.fail(deadReply)
}

// Reject takes back the transaction that t has just read into this buffer, as
// the kernel does when the receiver has no room for its descriptors.
func (t *Thread) Reject(address uint64) {
	b := t.process.buffers[address]
	if b == nil || !b.delivered {
		return
	}
	t.process.free(b)
	if call := t.innermost(); call != nil && call.to == t && call.buffer == b {
		t.stack = removeLast(t.stack, call)
		call.fail(failedReply)
	}
}
