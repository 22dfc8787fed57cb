package binder

import "sync"

// nodeTable has our objects that the driver knows, or is about to. The driver
// sees a serial number in place of a pointer.
type nodeTable struct {
	mu        sync.Mutex
	byPointer map[uint64]*node
	byLocal   map[*local]*node
	last      uint64
}

type node struct {
	local   *local
	pointer uint64
	// holds counts the driver's references and the unsent parcels with the
	// object. A parcel's hold lasts until the driver's have been read.
	holds int
}

// export pins l for a parcel, and returns its pointer.
func (c *Conn) export(l *local) uint64 {
	c.startPool()
	t := &c.nodes
	t.mu.Lock()
	defer t.mu.Unlock()
	n := t.byLocal[l]
	if n == nil {
		if t.byLocal == nil {
			t.byLocal, t.byPointer = map[*local]*node{}, map[uint64]*node{}
		}
		t.last++
		l.exported()
		n = &node{local: l, pointer: t.last}
		t.byLocal[l], t.byPointer[n.pointer] = n, n
	}
	n.holds++
	return n.pointer
}

func (t *nodeTable) unpin(l *local) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.hold(t.byLocal[l], -1)
}

func (t *nodeTable) referenced(pointer uint64, delta int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.hold(t.byPointer[pointer], delta)
}

func (t *nodeTable) hold(n *node, delta int) {
	if n == nil {
		return
	}
	if n.holds += delta; n.holds <= 0 {
		delete(t.byLocal, n.local)
		delete(t.byPointer, n.pointer)
		n.local.withdrawn()
	}
}

func (t *nodeTable) lookup(pointer uint64) *local {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n := t.byPointer[pointer]; n != nil {
		return n.local
	}
	return nil
}

func (t *nodeTable) clear() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for l := range t.byLocal {
		l.withdrawn()
	}
	t.byLocal, t.byPointer = nil, nil
}
