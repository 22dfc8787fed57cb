package registry

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/list"
)

// Sorted returns every service by ascending name. The slice is shared, and
// valid until the next change.
func (r *Registry) Sorted() []*Service {
	if r.sorted == nil {
		r.sorted = slices.AppendSeq(make([]*Service, 0, len(r.services)), r.Services())
		slices.SortFunc(r.sorted, func(a, b *Service) int { return strings.Compare(a.Name.Text, b.Name.Text) })
	}
	return r.sorted
}

// A Mask selects services by dump priority.
type Mask struct {
	Bits int32
	All  bool // select those of priority 0 too
}

// Selects reports whether s belongs in a listing with this mask.
func (m Mask) Selects(s *Service) bool { return m.All || s.Priority&m.Bits != 0 }

// A cursor remembers where a listing by index stands, so that the next index
// is one step away. Changes to the registry keep it true.
type cursor struct {
	mask  Mask
	at    *list.Link[*Service] // nil while unused
	index int                  // how many selected services are newer than at
	used  uint64
}

type cursors struct {
	slots [8]cursor
	clock uint64
}

// Nth returns the selected service with this index, counting from the newest,
// or nil.
func (r *Registry) Nth(index int, mask Mask) *Service {
	if index < 0 || index >= len(r.services) {
		return nil
	}
	c := r.cursors.nearest(index, mask, r.order.Last())
	for c.index > index {
		if c.at = c.at.Newer(); mask.Selects(c.at.Owner) {
			c.index--
		}
	}
	for {
		selected := mask.Selects(c.at.Owner)
		if selected && c.index == index {
			return c.at.Owner
		}
		if c.at.Older() == nil {
			return nil
		}
		if c.at = c.at.Older(); selected {
			c.index++
		}
	}
}

// nearest returns the cursor with the shortest way to index, which may be a new
// one at the newest service.
func (cs *cursors) nearest(index int, mask Mask, newest *list.Link[*Service]) *cursor {
	var best *cursor
	oldest, distance := &cs.slots[0], index+1
	for i := range cs.slots {
		c := &cs.slots[i]
		if d := max(c.index-index, index-c.index); c.at != nil && c.mask == mask && d < distance {
			best, distance = c, d
		}
		if c.used < oldest.used {
			oldest = c
		}
	}
	if best == nil {
		best = oldest
		*best = cursor{mask: mask, at: newest}
	}
	cs.clock++
	best.used = cs.clock
	return best
}

// shift accounts for s entering (+1) or leaving (-1) the listings.
func (cs *cursors) shift(s *Service, delta int) {
	for i := range cs.slots {
		if c := &cs.slots[i]; c.at != nil && s.Serial > c.at.Owner.Serial && c.mask.Selects(s) {
			c.index += delta
		}
	}
}

// leave moves the cursors that stand on s, which is about to go.
func (cs *cursors) leave(s *Service) {
	for i := range cs.slots {
		if c := &cs.slots[i]; c.at == &s.inOrder {
			c.at = c.at.Older()
		}
	}
}
