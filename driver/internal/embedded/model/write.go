package model

import (
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Write runs BC_ commands, and returns how many bytes it consumed. It stops after
// a failed transaction, and goes on only once the thread has read the failure.
//
// The payload, which Write takes over, belongs to the first transaction or
// reply. Without a payload of the size that it states, that fails.
func (t *Thread) Write(commands []byte, payload *Payload) (consumed int, errno syscall.Errno) {
	for consumed < len(commands) && !t.writeError.Listed() {
		c, argument, ok := Cut(commands[consumed:])
		switch {
		case !ok:
			errno = syscall.EFAULT
		case c == abi.BCTransaction || c == abi.BCReply:
			t.send(c, argument, payload)
			payload = nil
		default:
			errno = t.run(c, argument)
		}
		if errno != 0 {
			break
		}
		consumed += 4 + len(argument)
	}
	if payload != nil {
		t.process.driver.discard(payload)
	}
	return consumed, errno
}

// Cut returns the first of commands, unless it is cut short.
func Cut(commands []byte) (c abi.Command, argument []byte, ok bool) {
	if len(commands) < 4 {
		return 0, nil, false
	}
	c = abi.Command(le.Uint32(commands))
	if len(commands)-4 < c.PayloadSize() {
		return 0, nil, false
	}
	return c, commands[4:][:c.PayloadSize()], true
}

func (t *Thread) send(c abi.Command, data []byte, payload *Payload) {
	tx := t.newTransaction(data, payload)
	var failure abi.Command
	if c == abi.BCReply {
		failure = t.reply(tx)
	} else {
		failure = t.call(le.Uint32(data), tx)
	}
	if failure == sent {
		return
	}
	if !t.writeError.Listed() {
		t.failWrite(failure)
	}
	if payload != nil {
		t.process.driver.discard(payload)
	}
}

func (t *Thread) failWrite(outcome abi.Command) {
	t.writeError.command = outcome
	t.post(&t.writeError)
}

func (t *Thread) run(c abi.Command, argument []byte) syscall.Errno {
	p := t.process
	switch c {
	case abi.BCFreeBuffer:
		if b := p.buffers[le.Uint64(argument)]; b != nil && b.delivered {
			p.free(b)
		}
	case abi.BCIncRefs, abi.BCAcquire:
		return p.acquire(le.Uint32(argument), c == abi.BCAcquire)
	case abi.BCDecRefs, abi.BCRelease:
		p.release(le.Uint32(argument), c == abi.BCRelease)
	case abi.BCIncRefsDone, abi.BCAcquireDone:
		p.acknowledge(c == abi.BCAcquireDone, le.Uint64(argument), le.Uint64(argument[8:]))
	case abi.BCRegisterLooper:
		if !t.entered && p.pool.requested {
			p.pool.requested = false
			p.pool.started++
		}
		t.registered = true
	case abi.BCEnterLooper:
		t.entered = true
	case abi.BCExitLooper: // the kernel only notes it
	case abi.BCRequestDeath:
		t.link(le.Uint32(argument), le.Uint64(argument[4:]))
	case abi.BCClearDeath:
		t.unlink(le.Uint32(argument), le.Uint64(argument[4:]))
	case abi.BCDeadBinderDone:
		t.acknowledgeDeath(le.Uint64(argument))
	default:
		return syscall.EINVAL
	}
	return 0
}
