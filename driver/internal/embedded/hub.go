// Package embedded is a binder driver in user space, for machines whose kernel
// has none.
//
// A [Hub] runs the kernel driver's state machine (package model). Other
// processes reach it over a Unix socket with [Dial], and its own process
// directly with [Hub.Open]. Either gives a [abi.Conn]. [Host] is all that a
// daemon needs.
package embedded

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// Credentials are the uid and pid that a process's calls carry.
type Credentials = model.Credentials

// A Hub is one embedded binder device. It is safe for concurrent use.
type Hub struct {
	ledger   *quota.Ledger
	refusing chan struct{} // bounds the refused connections that are being closed

	mu        sync.Mutex // never held across I/O
	model     *model.Driver
	waiting   map[*model.Thread]*call
	processes map[*process]struct{}
	closed    bool
}

// A process is a model process with its way to the outside.
type process struct {
	*model.Process
	account *quota.Account
	hangUp  func() // called once, when it has ended
}

// A call is one request and its response. Its owner uses it for one at a time.
type call struct {
	request, response frame
	room              [maxCommands]byte
	// respond is called once for each request, on any goroutine, and must not
	// block. It takes over the response's payload.
	respond func()
	waits   bool  // in the model; guarded by the hub's lock
	next    *call // in the list of those that are ready
}

// NewHub returns a device with no processes.
func NewHub() *Hub {
	files := unix.Rlimit{Cur: 1024}
	_ = unix.Getrlimit(unix.RLIMIT_NOFILE, &files)
	return newHub(quota.Default(files.Cur))
}

func newHub(limits quota.Limits) *Hub {
	return &Hub{
		ledger: quota.NewLedger(limits), model: model.New(discard), refusing: make(chan struct{}, 64),
		waiting: map[*model.Thread]*call{}, processes: map[*process]struct{}{},
	}
}

// Close ends every process. Their connections fail with [abi.ErrGone].
func (h *Hub) Close() {
	h.mu.Lock()
	h.closed = true
	ended := h.processes
	h.processes = nil
	for p := range ended {
		p.Close()
	}
	h.unlockAndRespond(nil)
	for p := range ended {
		p.hangUp()
	}
}

// HasCallbacks reports whether any process has yet to finish a one-way call from
// the context manager. Until then, that call adds to strong counts.
func (h *Hub) HasCallbacks() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	for p := range h.processes {
		if p.HasCallbacks() {
			return true
		}
	}
	return false
}

// add returns nil if the hub is closed.
func (h *Hub) add(who Credentials, account *quota.Account, hangUp func()) *process {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return nil
	}
	p := &process{Process: h.model.Open(who, account), account: account, hangUp: hangUp}
	h.processes[p] = struct{}{}
	return p
}

// end returns once the death notices for p's nodes are queued.
func (h *Hub) end(p *process) {
	h.mu.Lock()
	_, alive := h.processes[p]
	delete(h.processes, p)
	p.Close()
	h.unlockAndRespond(nil)
	if alive {
		p.hangUp()
	}
}

// submit runs c's request, and takes over its payload.
func (h *Hub) submit(p *process, c *call) {
	c.response = frame{}
	h.mu.Lock()
	if _, alive := h.processes[p]; !alive {
		c.response.kind = uint32(errnoGone)
	} else if c.request.kind != opExchange {
		c.response.kind = uint32(control(p, c))
	} else if waits := h.exchange(p, c); waits {
		h.unlockAndRespond(nil)
		return
	}
	discard(c.request.takePayload())
	h.unlockAndRespond(c)
}

func control(p *process, c *call) unix.Errno {
	request := &c.request
	switch request.kind {
	case opBecomeManager:
		return p.BecomeContextManager(request.value)
	case opSetMaxThreads:
		p.SetMaxThreads(request.value)
	case opStrongCount:
		count, errno := p.StrongCount(request.value)
		c.response.value = uint32(count)
		return errno
	case opExitThread:
		p.ExitThread(request.thread)
	case opInterrupt:
		p.Interrupt()
	case opReject:
		t, errno := p.Thread(request.thread)
		if errno == 0 {
			t.Reject(model.Base + uint64(request.value))
		}
		return errno
	default:
		return unix.EINVAL
	}
	return 0
}

func (h *Hub) exchange(p *process, c *call) (waits bool) {
	t, errno := p.Thread(c.request.thread)
	if errno != 0 {
		c.response.kind = uint32(errno)
		return false
	}
	consumed, errno := t.Write(c.request.commands, c.request.takePayload())
	c.response.kind, c.response.value = uint32(errno), uint32(consumed)
	if errno != 0 || c.request.value == 0 {
		t.SkipRead()
		return false
	}
	return h.read(t, c)
}

func (h *Hub) read(t *model.Thread, c *call) (waits bool) {
	filled, payload, errno := t.Read(c.room[:min(c.request.value, maxCommands)])
	if c.waits = errno == unix.EAGAIN; c.waits {
		h.waiting[t] = c
		return true
	}
	c.response.kind, c.response.commands, c.response.payload = uint32(errno), c.room[:filled], payload
	return false
}

// unlockAndRespond reads for the threads that were woken, and answers them and
// ready, if there is one. Doing their work here saves waking a goroutine each.
func (h *Hub) unlockAndRespond(ready *call) {
	for t := h.model.NextWoken(); t != nil; t = h.model.NextWoken() {
		c := h.waiting[t]
		delete(h.waiting, t)
		if waits := h.read(t, c); !waits {
			c.next, ready = ready, c
		}
	}
	h.mu.Unlock()
	for ready != nil {
		c := ready
		ready, c.next = c.next, nil
		c.respond()
	}
}

// discard ends a payload, if there is one. Whoever made a descriptor decides how
// long closing it takes, so nothing waits for that but the quota.
func discard(payload *model.Payload) {
	switch {
	case payload == nil:
	case len(payload.Files) == 0:
		payload.Settle()
	default:
		go func() {
			closeAll(payload.Files)
			payload.Settle()
		}()
	}
}

func closeAll(fds []int) {
	for _, fd := range fds {
		_ = unix.Close(fd)
	}
}

func goneError(name string) error {
	return &abi.Fault{Device: name, Err: abi.ErrGone,
		Cure: "the servicemanager that hosts it has ended or hung up: start it again, and open the device anew"}
}
