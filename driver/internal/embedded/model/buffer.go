package model

import (
	"cmp"
	"slices"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// Base is the address of the first byte of every process's mapping.
const Base uint64 = 1 << 32

// A buffer is the part of a receiver's mapping that one transaction fills, with
// the references that last until it is freed.
type buffer struct {
	extent
	oneWay    bool
	callback  bool // a one-way call from the context manager
	delivered bool
	target    *node // nil for a reply
	holds     []hold
}

// A hold is a count on one of the receiver's nodes, or else on a handle.
type hold struct {
	node     *node
	handle   uint32
	strength strength
}

func (b *buffer) address() uint64 { return Base + uint64(b.start) }

func (p *Process) allocate(size int, oneWay bool, target *node) *buffer {
	// Even an empty buffer needs an address of its own.
	size = max(size, 8)
	if oneWay && size > p.space.oneWayLeft || !p.account.Take(quota.Buffers, 1) {
		return nil
	}
	place, ok := p.space.take(size)
	if !ok {
		p.account.Give(quota.Buffers, 1)
		return nil
	}
	b := &buffer{extent: place, oneWay: oneWay, target: target}
	if oneWay {
		p.space.oneWayLeft -= size
	}
	if target != nil {
		target.hold(strong)
	}
	p.buffers[b.address()] = b
	return b
}

// free ends a buffer that went to a thread, and lets the next one-way call go.
func (p *Process) free(b *buffer) {
	if p.dead {
		return
	}
	if b.oneWay {
		if next := b.target.oneWays.Pop(); next != nil {
			p.post(next)
		} else {
			b.target.oneWayBusy = false
		}
	}
	p.deallocate(b)
}

func (p *Process) deallocate(b *buffer) {
	if b.target != nil {
		b.target.drop(strong)
	}
	for _, h := range b.holds {
		if h.node != nil {
			h.node.drop(h.strength)
			h.node.dropped(weak)
		} else {
			p.release(h.handle, h.strength)
		}
	}
	b.target, b.holds = nil, nil
	if b.oneWay {
		p.space.oneWayLeft += b.size
	}
	p.space.give(b.extent)
	delete(p.buffers, b.address())
	p.account.Give(quota.Buffers, 1)
}

// HasCallbacks reports whether p has yet to finish a one-way call from the
// context manager.
func (p *Process) HasCallbacks() bool {
	for _, b := range p.buffers {
		if b.callback {
			return true
		}
	}
	return false
}

type extent struct{ start, size int }

func (e extent) end() int { return e.start + e.size }

// A space allocates within a mapping.
type space struct {
	free       []extent // in order, none touching the next
	oneWayLeft int
}

func newSpace() space {
	return space{free: []extent{{0, abi.MapSize}}, oneWayLeft: abi.MapSize / 2}
}

// take cuts from the smallest extent that fits, as the kernel does.
func (s *space) take(size int) (extent, bool) {
	best := -1
	for i, e := range s.free {
		if e.size >= size && (best < 0 || e.size < s.free[best].size) {
			if best = i; e.size == size {
				break
			}
		}
	}
	if best < 0 {
		return extent{}, false
	}
	from := s.free[best]
	if from.size == size {
		s.free = slices.Delete(s.free, best, best+1)
	} else {
		s.free[best] = extent{from.start + size, from.size - size}
	}
	return extent{from.start, size}, true
}

func (s *space) give(e extent) {
	first, _ := slices.BinarySearchFunc(s.free, e, func(a, b extent) int { return cmp.Compare(a.start, b.start) })
	last := first
	if last < len(s.free) && s.free[last].start == e.end() {
		e.size += s.free[last].size
		last++
	}
	if first > 0 && s.free[first-1].end() == e.start {
		first--
		e = extent{s.free[first].start, s.free[first].size + e.size}
	}
	s.free = slices.Replace(s.free, first, last, e)
}
