package model

import (
	"slices"
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// A Thread is the driver's state for one OS thread of a process.
type Thread struct {
	process *Process
	id      uint32

	entered, registered bool // either makes it a looper
	waiting, dead       bool
	mustReturn          bool

	todo queue
	// urgent says that todo holds more than may wait for a reply to come.
	urgent bool
	// stack holds the calls that it has sent or is serving, innermost last.
	stack []*transaction

	writeError work // how its last command failed; stops further writes until read
	replyError work // how its call failed at the other end
}

// Thread returns the thread with this id, which it creates at first use. A
// thread cannot begin an exchange while it waits in another.
func (p *Process) Thread(id uint32) (*Thread, syscall.Errno) {
	if p.dead {
		return nil, syscall.EBADF
	}
	if t := p.threads[id]; t != nil {
		if t.waiting {
			return nil, syscall.EBUSY
		}
		return t, 0
	}
	if !p.account.Take(quota.Threads, 1) {
		p.forgetBlankThreads()
		if !p.account.Take(quota.Threads, 1) {
			return nil, syscall.ENOMEM
		}
	}
	// A new thread may have missed an Interrupt, so its first read returns.
	t := &Thread{process: p, id: id, mustReturn: true}
	t.writeError.kind, t.replyError.kind = workError, workError
	p.threads[id] = t
	return t, 0
}

// forgetBlankThreads makes room: Go ends OS threads without telling anybody.
func (p *Process) forgetBlankThreads() {
	for _, t := range p.threads {
		if !t.waiting && !t.isLooper() && len(t.stack) == 0 && t.todo.Empty() {
			t.exit()
		}
	}
}

// ExitThread is BINDER_THREAD_EXIT.
func (p *Process) ExitThread(id uint32) {
	if t := p.threads[id]; t != nil {
		t.exit()
	}
}

func (t *Thread) exit() {
	t.dead = true
	t.wake()
	delete(t.process.threads, t.id)
	t.process.account.Give(quota.Threads, 1)

	stack := t.stack
	t.stack = nil
	var unanswered []*transaction
	for i, call := range stack {
		if call.from == t {
			call.from = nil
			continue
		}
		call.to = nil
		// If t had called on, the failure travels back when that call ends.
		if i+1 == len(stack) || stack[i+1].parent != call {
			unanswered = append(unanswered, call)
		}
	}
	for _, call := range unanswered {
		call.fail(deadReply)
	}
	t.process.abandon(&t.todo)
}

func (t *Thread) isLooper() bool { return t.entered || t.registered }

// takesProcessWork does not ask for a looper, as current kernels do not.
func (t *Thread) takesProcessWork() bool { return len(t.stack) == 0 && t.todo.Empty() }

func (t *Thread) innermost() *transaction {
	if len(t.stack) == 0 {
		return nil
	}
	return t.stack[len(t.stack)-1]
}

// post queues work for this thread alone.
func (t *Thread) post(w *work) {
	t.todo.push(w)
	t.urgent = true
	t.wake()
}

func (t *Thread) wait() {
	t.waiting = true
	if t.takesProcessWork() {
		t.process.idle = append(t.process.idle, t)
	}
}

func (t *Thread) wake() {
	if !t.waiting {
		return
	}
	p := t.process
	t.waiting = false
	p.idle = removeLast(p.idle, t)
	p.driver.woken = append(p.driver.woken, t)
}

// removeLast searches from the end, which is where x nearly always is.
func removeLast[T comparable](s []T, x T) []T {
	for i, have := range slices.Backward(s) {
		if have == x {
			return slices.Delete(s, i, i+1)
		}
	}
	return s
}
