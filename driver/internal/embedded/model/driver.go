// Package model is the state machine of Linux's binder driver: processes,
// threads, nodes, references and buffers, driven by BC_ commands and answering
// with BR_ commands.
//
// It does no I/O, never blocks and is not safe for concurrent use. Where the
// kernel would put a thread to sleep, [Thread.Read] says so, and the thread
// comes out of [Driver.NextWoken] once it should try again. Errors are the
// kernel's error numbers.
package model

import (
	"encoding/binary"
	"maps"
	"slices"
	"syscall"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

var le = binary.LittleEndian

// A Driver is one binder device.
type Driver struct {
	manager    *node
	managerUID *uint32 // of the first manager ever
	woken      []*Thread
	discard    func(*Payload)
}

// New returns a device that calls discard with each payload that it had
// accepted and will never deliver.
func New(discard func(*Payload)) *Driver { return &Driver{discard: discard} }

// NextWoken returns a thread whose wait has ended, or nil.
func (d *Driver) NextWoken() *Thread {
	last := len(d.woken) - 1
	if last < 0 {
		return nil
	}
	t := d.woken[last]
	d.woken = slices.Delete(d.woken, last, last+1)
	return t
}

// Credentials say who a process is.
type Credentials struct {
	UID uint32
	PID int32
}

// A Process is one opening of the device.
type Process struct {
	driver  *Driver
	who     Credentials
	account *quota.Account
	dead    bool

	threads map[uint32]*Thread
	idle    []*Thread // loopers that wait for the process's work
	todo    queue
	pool    threadPool

	nodes   map[uint64]*node
	refs    map[*node]*ref
	handles handleTable
	notices map[uint64]*queue // death notices not yet acknowledged, by cookie

	space   space
	buffers map[uint64]*buffer
}

type threadPool struct {
	max, started uint32
	requested    bool
}

// Open adds a process, whose holdings are counted in account.
func (d *Driver) Open(who Credentials, account *quota.Account) *Process {
	return &Process{
		driver: d, who: who, account: account, space: newSpace(),
		threads: map[uint32]*Thread{}, nodes: map[uint64]*node{}, refs: map[*node]*ref{},
		notices: map[uint64]*queue{}, buffers: map[uint64]*buffer{},
	}
}

// SetMaxThreads is BINDER_SET_MAX_THREADS.
func (p *Process) SetMaxThreads(n uint32) { p.pool.max = n }

// BecomeContextManager is BINDER_SET_CONTEXT_MGR_EXT with these node flags.
func (p *Process) BecomeContextManager(flags uint32) syscall.Errno {
	d := p.driver
	if d.manager != nil {
		return syscall.EBUSY
	}
	if d.managerUID != nil && *d.managerUID != p.who.UID {
		return syscall.EPERM
	}
	n := p.nodeFor(bio.FlatObject{Flags: flags})
	if n == nil {
		return syscall.ENOMEM
	}
	n.localStrong++
	n.localWeak++
	n.toldStrong, n.toldWeak = true, true
	d.manager, d.managerUID = n, new(p.who.UID)
	return 0
}

// StrongCount is BINDER_GET_NODE_INFO_FOR_REF.
func (p *Process) StrongCount(handle uint32) (int, syscall.Errno) {
	if !p.isManager() {
		return 0, syscall.EPERM
	}
	r := p.lookUp(handle, strong)
	if r == nil {
		return 0, syscall.EINVAL
	}
	return r.node.localStrong + r.node.remoteStrong, 0
}

func (p *Process) isManager() bool { return p.driver.manager != nil && p.driver.manager.owner == p }

// Interrupt makes each thread's current or next exchange return.
func (p *Process) Interrupt() {
	for _, t := range p.threads {
		t.mustReturn = true
		t.wake()
	}
}

// Close ends the process. Its waiting threads are woken, to fail in Read.
func (p *Process) Close() {
	if p.dead {
		return
	}
	p.dead = true
	if p.isManager() {
		p.driver.manager = nil
	}
	for _, id := range slices.Sorted(maps.Keys(p.threads)) {
		p.threads[id].exit()
	}
	for _, pointer := range slices.Sorted(maps.Keys(p.nodes)) {
		p.nodes[pointer].die()
	}
	for _, r := range p.handles.refs {
		if r != nil {
			r.remove()
		}
	}
	p.abandon(&p.todo)
	for _, notices := range p.notices {
		p.abandon(notices)
	}
	p.account.Give(quota.Buffers, len(p.buffers))
	// Calls that others have yet to answer keep p itself in memory.
	*p = Process{driver: p.driver, who: p.who, account: p.account, dead: true}
}

// post queues work for whichever looper comes first.
func (p *Process) post(w *work) {
	p.todo.push(w)
	p.wakeLooper()
}

func (p *Process) wakeLooper() {
	if t := p.idleLooper(); t != nil {
		t.wake()
	}
}

func (p *Process) idleLooper() *Thread {
	if len(p.idle) == 0 {
		return nil
	}
	return p.idle[len(p.idle)-1]
}

// abandon empties a queue that nobody will read.
func (p *Process) abandon(q *queue) {
	for w := q.Pop(); w != nil; w = q.Pop() {
		switch w.kind {
		case workTransaction:
			w.transaction.abandon()
		case workComplete, workDead, workDeadAndCleared, workCleared:
			p.account.Give(quota.Work, 1)
		case workNode:
			// The kernel forgets it, and so never frees the node.
			if !p.dead {
				p.post(w)
			}
		case workError:
		}
	}
}
