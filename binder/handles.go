package binder

import (
	"runtime"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A proxy is our one reference in the driver to a remote object, shared by all
// Objects that refer to it. If they are all collected without a Release, so is
// the proxy, and its cleanup drops the reference.
type proxy struct {
	conn      *Conn
	entry     *handleEntry
	refs      atomic.Int32
	handle    uint32
	stability dialect.Stability
}

// A handleEntry is what must outlive a collected proxy. The table's lock guards it.
type handleEntry struct {
	handle  uint32
	proxy   weak.Pointer[proxy]
	cleanup runtime.Cleanup
	dropped bool

	cookie  uint64 // of the death link; 0 without one
	watched *proxy // kept from the collector while someone may wait on dead
	dead    chan struct{}
	isDead  bool
}

// handleTable's lock is held while the driver is told of a change, so that it
// hears of them in the table's order.
type handleTable struct {
	mu      sync.Mutex
	entries []*handleEntry // by handle: the driver gives out the lowest free one
	control *driver.Thread // only ever writes
	links   uint64
}

func (t *handleTable) entry(handle uint32) *handleEntry {
	if handle < uint32(len(t.entries)) {
		return t.entries[handle]
	}
	return nil
}

// retain fails once the last count is gone.
func (p *proxy) retain() bool {
	for {
		n := p.refs.Load()
		if n == 0 {
			return false
		}
		if p.refs.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

func (p *proxy) release() {
	if p.refs.Add(-1) == 0 {
		p.conn.drop(p.entry)
	}
}

// proxyFor returns one count of the proxy for a handle that a buffer still holds.
func (c *Conn) proxyFor(handle uint32, level dialect.Stability) *proxy {
	t := &c.handles
	var p *proxy
	t.mu.Lock()
	if e := t.entry(handle); e != nil {
		p = e.proxy.Value()
	}
	if p == nil || !p.retain() {
		p = c.newProxy(handle, level)
	}
	t.mu.Unlock()
	return p
}

// newProxy may find the entry of a proxy that was just released or collected.
func (c *Conn) newProxy(handle uint32, level dialect.Stability) *proxy {
	t := &c.handles
	if old := t.entry(handle); old != nil {
		t.remove(old)
	}
	e := &handleEntry{handle: handle}
	p := &proxy{conn: c, entry: e, handle: handle, stability: level}
	p.refs.Store(1)
	e.proxy, e.cleanup = weak.Make(p), runtime.AddCleanup(p, c.drop, e)
	for len(t.entries) <= int(handle) {
		t.entries = append(t.entries, nil)
	}
	t.entries[handle] = e
	t.control.Acquire(handle)
	if handle == driver.ContextHandle {
		c.link(e)
	}
	c.flushControl()
	return p
}

func (c *Conn) drop(e *handleEntry) {
	if !c.enter() {
		return
	}
	defer c.leave()
	c.handles.mu.Lock()
	defer c.handles.mu.Unlock()
	if !e.dropped {
		c.handles.remove(e)
		c.flushControl()
	}
}

func (t *handleTable) remove(e *handleEntry) {
	e.dropped, e.watched = true, nil
	e.cleanup.Stop()
	t.entries[e.handle] = nil
	if e.cookie != 0 {
		t.control.UnlinkToDeath(e.handle, e.cookie)
	}
	t.control.Release(e.handle)
}

// flushControl frees spent buffers too, as they may hold the same handles.
func (c *Conn) flushControl() {
	c.spent.moveTo(c.handles.control)
	if err := c.handles.control.Flush(); err != nil {
		_ = c.fail(err)
	}
}

// watch returns the channel that is closed at the death of p's object.
func (c *Conn) watch(p *proxy) <-chan struct{} {
	c.handles.mu.Lock()
	defer c.handles.mu.Unlock()
	e := p.entry
	if !c.enter() {
		e.markDead()
		return e.dead
	}
	defer c.leave()
	if e.cookie == 0 {
		c.link(e)
		c.flushControl()
	}
	if !e.isDead {
		e.watched = p
	}
	return e.dead
}

func (c *Conn) link(e *handleEntry) {
	c.handles.links++
	e.cookie, e.dead = c.handles.links<<32|uint64(e.handle), make(chan struct{})
	c.handles.control.LinkToDeath(e.handle, e.cookie)
	c.startPool()
}

func (e *handleEntry) markDead() {
	if e.dead == nil {
		e.dead = make(chan struct{})
	}
	if !e.isDead {
		e.isDead, e.watched = true, nil
		close(e.dead)
	}
}

// bury handles a death notice, which may be for a link that has ended since.
func (c *Conn) bury(cookie uint64) {
	c.handles.mu.Lock()
	defer c.handles.mu.Unlock()
	e := c.handles.entry(uint32(cookie))
	if e == nil || e.cookie != cookie {
		return
	}
	// The next manager gets handle 0 only if the old one has given it up.
	if e.handle == driver.ContextHandle {
		c.handles.remove(e)
		c.flushControl()
	}
	e.markDead()
}

func (t *handleTable) buryAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, e := range t.entries {
		if e != nil {
			e.markDead()
		}
	}
}
