package registry

import "iter"

// link makes its owner a member of one chain.
type link[T comparable] struct {
	owner      T
	prev, next *link[T]
}

// chain is a doubly linked list whose links live in its members, so that
// removal needs neither a search nor an allocation.
type chain[T comparable] struct {
	first, last *link[T]
}

func (c *chain[T]) empty() bool { return c.first == nil }

func (c *chain[T]) push(l *link[T], owner T) {
	*l = link[T]{owner: owner, prev: c.last}
	if c.last != nil {
		c.last.next = l
	} else {
		c.first = l
	}
	c.last = l
}

func (c *chain[T]) remove(l *link[T]) {
	if l.prev != nil {
		l.prev.next = l.next
	} else {
		c.first = l.next
	}
	if l.next != nil {
		l.next.prev = l.prev
	} else {
		c.last = l.prev
	}
	*l = link[T]{}
}

// all yields the members, oldest first. The current one may be removed.
func (c *chain[T]) all() iter.Seq[T] {
	return func(yield func(T) bool) {
		for l := c.first; l != nil; {
			owner := l.owner
			l = l.next
			if !yield(owner) {
				return
			}
		}
	}
}
