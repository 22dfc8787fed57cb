package embedded

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
)

// Open adds a process that lives in this one, with any credentials. As on the
// kernel, no process with the context manager's pid can call handle 0.
func (h *Hub) Open(who Credentials) (abi.Conn, error) { return h.open("embedded", who) }

func (h *Hub) open(name string, who Credentials) (abi.Conn, error) {
	c, err := newConn(name)
	if err != nil {
		return nil, err
	}
	p := h.add(who, h.ledger.OpenHost(), func() {})
	if p == nil {
		_ = unix.Munmap(c.mapping)
		return nil, goneError(name)
	}
	c.transport = &local{hub: h, process: p, mapping: c.mapping}
	return c, nil
}

// local is the transport within the hub's own process.
type local struct {
	hub     *Hub
	process *process
	mapping mapping
}

type localCall struct {
	call
	done chan struct{}
}

var localCalls = sync.Pool{New: func() any {
	c := &localCall{done: make(chan struct{}, 1)}
	c.respond = func() { c.done <- struct{}{} }
	return c
}}

func (l *local) roundTrip(request frame, room []byte) (response, error) {
	c, _ := localCalls.Get().(*localCall)
	defer localCalls.Put(c)
	if request.payload != nil {
		request.payload.Files = duplicate(request.payload.Files)
	}
	c.request = request
	l.hub.submit(l.process, &c.call)
	<-c.done

	r := response{errno: unix.Errno(c.response.kind), value: c.response.value, filled: copy(room, c.response.commands)}
	if payload := c.response.takePayload(); payload != nil {
		r.files = l.receive(room[:r.filled], payload)
	}
	return r, nil
}

func (l *local) receive(commands []byte, payload *model.Payload) []int {
	tx, _ := l.mapping.lastTransaction(commands)
	copy(tx.buffer, payload.Bytes)
	payload.Settle()
	return payload.Files
}

// duplicate returns none unless it gets all, which fails the transaction.
func duplicate(fds []int) []int {
	for i, fd := range fds {
		var err error
		if fds[i], err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0); err != nil {
			closeAll(fds[:i])
			return nil
		}
	}
	return fds
}

func (l *local) close() { l.hub.end(l.process) }
