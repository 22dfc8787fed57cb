package model

import (
	"math/bits"
	"syscall"

	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// A ref is a process's handle on another's node.
type ref struct {
	holder       *Process
	node         *node
	index        int // in node.refs
	handle       uint32
	strong, weak int64
	link         *work // its death link
}

func (p *Process) lookUp(handle uint32, need strength) *ref {
	if uint64(handle) >= uint64(len(p.handles.refs)) {
		return nil
	}
	r := p.handles.refs[handle]
	if r == nil || need == strong && r.strong == 0 {
		return nil
	}
	return r
}

// refer counts a reference of p on n, or returns nil. sender is the thread of
// n's owner that is sending n, if that is how p gets it.
func (p *Process) refer(n *node, s strength, sender *Thread) *ref {
	r := p.refs[n]
	if r == nil {
		if !p.account.Take(quota.Refs, 1) {
			return nil
		}
		r = &ref{holder: p, node: n, index: len(n.refs)}
		p.handles.add(r, n == p.driver.manager)
		p.refs[n], n.refs = r, append(n.refs, r)
	}
	if !r.increase(s, sender) {
		r.removeIfUnused()
		return nil
	}
	return r
}

func (r *ref) increase(s strength, sender *Thread) bool {
	n := r.node
	if s == weak {
		r.weak++
	} else {
		if r.strong == 0 {
			// Only its owner can revive a node that nobody holds strongly.
			if sender == nil && n.remoteStrong == 0 && n != r.holder.driver.manager {
				return false
			}
			n.remoteStrong++
		}
		r.strong++
	}
	if sender != nil {
		n.announce(s, sender)
	}
	return true
}

// acquire is BC_ACQUIRE or BC_INCREFS. Like the kernel, it ignores a handle that
// p was never given.
func (p *Process) acquire(handle uint32, s strength) syscall.Errno {
	if handle == 0 && p.driver.manager != nil {
		if p.isManager() {
			return syscall.EINVAL
		}
		if p.refer(p.driver.manager, s, nil) != nil {
			return 0
		}
	}
	if r := p.lookUp(handle, s); r != nil {
		r.increase(s, nil)
	}
	return 0
}

// release is BC_RELEASE or BC_DECREFS.
func (p *Process) release(handle uint32, s strength) {
	r := p.lookUp(handle, s)
	switch {
	case r == nil:
		return
	case s == strong:
		if r.strong--; r.strong == 0 {
			r.node.remoteStrong--
			r.node.dropped(strong)
		}
	case r.weak > 0:
		r.weak--
	}
	r.removeIfUnused()
}

func (r *ref) removeIfUnused() {
	if r.strong == 0 && r.weak == 0 {
		r.remove()
	}
}

func (r *ref) remove() {
	p, n := r.holder, r.node
	p.handles.remove(r.handle)
	delete(p.refs, n)
	p.account.Give(quota.Refs, 1)
	if r.link != nil {
		p.withdraw(r.link)
		p.account.Give(quota.Work, 1)
	}
	if r.strong > 0 {
		n.remoteStrong--
		n.dropped(strong)
	}
	last := len(n.refs) - 1
	n.refs[last].index = r.index
	n.refs[r.index], n.refs[last] = n.refs[last], nil
	n.refs = n.refs[:last]
	n.dropped(weak)
}

// A handleTable gives each ref the lowest free number.
type handleTable struct {
	refs []*ref
	used []uint64 // a bit for each of refs
}

// add keeps number 0 for the context manager.
func (h *handleTable) add(r *ref, mayBeZero bool) {
	var reserved uint64
	if !mayBeZero {
		reserved = 1
	}
	for i := 0; ; i, reserved = i+1, 0 {
		if i == len(h.used) {
			h.used, h.refs = append(h.used, 0), append(h.refs, make([]*ref, 64)...)
		}
		if bit := bits.TrailingZeros64(^(h.used[i] | reserved)); bit < 64 {
			h.used[i] |= 1 << bit
			r.handle = uint32(i*64 + bit)
			h.refs[r.handle] = r
			return
		}
	}
}

func (h *handleTable) remove(handle uint32) {
	h.refs[handle] = nil
	h.used[handle/64] &^= 1 << (handle % 64)
}
