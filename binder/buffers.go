package binder

import (
	"sync"
	"time"

	"github.com/go-svcmgr/servicemanager/driver"
)

// A small reply's buffer is freed with the next call, which saves a system call,
// or after freeDelay if none comes.
const (
	freeDelay    = 100 * time.Millisecond
	maxSpentSize = 4096
)

// spentBuffers holds the replies that were read and not yet freed.
type spentBuffers struct {
	mu      sync.Mutex
	buffers []uint64
	timer   *time.Timer
	armed   bool
}

func (c *Conn) free(reply *driver.Transaction) {
	s := &c.spent
	s.mu.Lock()
	s.buffers = append(s.buffers, reply.Buffer)
	if !s.armed {
		s.armed = true
		if s.timer == nil {
			s.timer = time.AfterFunc(freeDelay, c.freeOverdue)
		} else {
			s.timer.Reset(freeDelay)
		}
	}
	s.mu.Unlock()
	if len(reply.Data) > maxSpentSize || reply.Flags&driver.ClearBuffer != 0 {
		c.freeNow()
	}
}

func (c *Conn) freeOverdue() {
	c.spent.mu.Lock()
	c.spent.armed = false
	c.spent.mu.Unlock()
	if c.enter() {
		defer c.leave()
		c.freeNow()
	}
}

func (c *Conn) freeNow() {
	c.handles.mu.Lock()
	defer c.handles.mu.Unlock()
	c.flushControl()
}

// moveTo queues the frees on t, which is about to talk to the driver.
func (s *spentBuffers) moveTo(t *driver.Thread) {
	s.mu.Lock()
	for _, buffer := range s.buffers {
		t.Free(buffer)
	}
	s.buffers = s.buffers[:0]
	s.mu.Unlock()
}
