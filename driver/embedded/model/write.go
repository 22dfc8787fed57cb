package model

import (
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver"
)

// Write runs BC_ commands, and returns how many bytes it consumed. It stops after
// a failed transaction, and goes on only once the thread has read the failure.
//
// The payload, which Write takes over, belongs to the first transaction or
// reply. Without a payload of the size that it states, that fails.
func (t *Thread) Write(commands []byte, payload *Payload) (consumed int, errno syscall.Errno) {
	for consumed < len(commands) && !t.writeError.queued() {
		c, argument, ok := Cut(commands[consumed:])
		switch {
		case !ok:
			errno = syscall.EFAULT
		case c == driver.BCTransaction || c == driver.BCReply:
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
func Cut(commands []byte) (c driver.Command, argument []byte, ok bool) {
	if len(commands) < 4 {
		return 0, nil, false
	}
	c = driver.Command(le.Uint32(commands))
	if len(commands)-4 < c.PayloadSize() {
		return 0, nil, false
	}
	return c, commands[4:][:c.PayloadSize()], true
}

func (t *Thread) send(c driver.Command, data []byte, payload *Payload) {
	tx := t.newTransaction(data, payload)
	var failure driver.Command
	if c == driver.BCReply {
		failure = t.reply(tx)
	} else {
		failure = t.call(le.Uint32(data), tx)
	}
	if failure == sent {
		return
	}
	if !t.writeError.queued() {
		t.failWrite(failure)
	}
	if payload != nil {
		t.process.driver.discard(payload)
	}
}

func (t *Thread) failWrite(outcome driver.Command) {
	t.writeError.command = outcome
	t.post(&t.writeError)
}

func (t *Thread) run(c driver.Command, argument []byte) syscall.Errno {
	p := t.process
	switch c {
	case driver.BCFreeBuffer:
		if b := p.buffers[le.Uint64(argument)]; b != nil && b.delivered {
			p.free(b)
		}
	case driver.BCIncRefs, driver.BCAcquire:
		return p.acquire(le.Uint32(argument), c == driver.BCAcquire)
	case driver.BCDecRefs, driver.BCRelease:
		p.release(le.Uint32(argument), c == driver.BCRelease)
	case driver.BCIncRefsDone, driver.BCAcquireDone:
		p.acknowledge(c == driver.BCAcquireDone, le.Uint64(argument), le.Uint64(argument[8:]))
	case driver.BCRegisterLooper:
		if !t.entered && p.pool.requested {
			p.pool.requested = false
			p.pool.started++
		}
		t.registered = true
	case driver.BCEnterLooper:
		t.entered = true
	case driver.BCExitLooper: // the kernel only notes it
	case driver.BCRequestDeath:
		t.link(le.Uint32(argument), le.Uint64(argument[4:]))
	case driver.BCClearDeath:
		t.unlink(le.Uint32(argument), le.Uint64(argument[4:]))
	case driver.BCDeadBinderDone:
		t.acknowledgeDeath(le.Uint64(argument))
	default:
		return syscall.EINVAL
	}
	return 0
}
