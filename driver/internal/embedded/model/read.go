package model

import (
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// roomForWork is what the kernel wants left in a read before it takes more work:
// the size of its longest command.
const roomForWork = 4 + abi.TransactionDataSize + 8

// Read fills room with BR_ commands. If the last is a transaction or reply, its
// payload is the caller's to copy into the mapping and to settle.
//
// EAGAIN means that the thread now waits: call Read again when it is woken.
func (t *Thread) Read(room []byte) (filled int, payload *Payload, errno syscall.Errno) {
	if t.dead {
		return 0, nil, syscall.EBADF
	}
	if len(room) < 4 {
		return 0, nil, syscall.EFAULT
	}
	p := t.process
	out := appendCommand(room[:0], abi.BRNoop)
	for {
		shared := t.takesProcessWork()
		if !t.urgent && !t.mustReturn && (!shared || p.todo.Empty()) {
			t.wait()
			return 0, nil, syscall.EAGAIN
		}
		out, payload = t.fill(out, len(room), shared)
		if len(out) > 4 || t.mustReturn || len(room) < 4+roomForWork {
			break
		}
	}
	t.mustReturn = false
	if t.isLooper() && !p.pool.requested && len(p.idle) == 0 && p.pool.started < p.pool.max {
		p.pool.requested = true
		le.PutUint32(out, uint32(abi.BRSpawnLooper))
	}
	if !p.todo.Empty() {
		p.wakeLooper()
	}
	return len(out), payload, 0
}

// SkipRead ends an exchange that only writes. It uses up an Interrupt, as any
// ioctl does.
func (t *Thread) SkipRead() { t.mustReturn = false }

// fill stops after a transaction or a death notice, as either may make the
// thread send calls of its own.
func (t *Thread) fill(out []byte, size int, shared bool) ([]byte, *Payload) {
	for size-len(out) >= roomForWork {
		w := t.todo.Pop()
		t.urgent = t.urgent && !t.todo.Empty()
		if w == nil && shared {
			w = t.process.todo.Pop()
		}
		if w == nil {
			break
		}
		switch w.kind {
		case workTransaction:
			return t.receive(out, w.transaction)
		case workDead, workDeadAndCleared:
			t.process.awaitAcknowledgement(w)
			return le.AppendUint64(appendCommand(out, abi.BRDeadBinder), w.cookie), nil
		case workCleared:
			t.process.account.Give(quota.Work, 1)
			out = le.AppendUint64(appendCommand(out, abi.BRClearDeathDone), w.cookie)
		case workComplete:
			t.process.account.Give(quota.Work, 1)
			out = appendCommand(out, abi.BRTransactionComplete)
		case workError:
			if out = appendCommand(out, w.command); w.command == abi.BRError {
				out = le.AppendUint32(out, ^uint32(syscall.ENOMEM)+1) // negated
			}
		case workNode:
			out = w.node.report(out)
		}
	}
	return out, nil
}

func (t *Thread) receive(out []byte, tx *transaction) ([]byte, *Payload) {
	c, b := abi.BRReply, tx.buffer
	var pointer, cookie uint64
	if b.target != nil {
		c, pointer, cookie = abi.BRTransaction, b.target.pointer, b.target.cookie
	}
	var pid int32
	if tx.from != nil {
		pid = tx.sender.who.PID
	}
	out = appendCommand(out, c)
	out = le.AppendUint64(le.AppendUint64(out, pointer), cookie)
	out = le.AppendUint32(le.AppendUint32(out, tx.code), tx.flags)
	out = le.AppendUint32(le.AppendUint32(out, uint32(pid)), tx.sender.who.UID)
	out = le.AppendUint64(le.AppendUint64(out, tx.dataSize), tx.offsetsSize)
	out = le.AppendUint64(le.AppendUint64(out, b.address()), b.address()+Align(tx.dataSize))

	b.delivered = true
	if tx.open {
		tx.to = t
		t.stack = append(t.stack, tx)
	}
	payload := tx.payload
	tx.payload = nil
	return out, payload
}

func appendCommand(out []byte, c abi.Command) []byte { return le.AppendUint32(out, uint32(c)) }
