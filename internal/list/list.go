// Package list is a doubly linked list whose links live in its members, so that
// joining and leaving need neither a search nor an allocation.
package list

import "iter"

// A Link makes its owner a member of at most one list. The zero value is in none.
type Link[T comparable] struct {
	Owner      T
	list       *List[T]
	prev, next *Link[T]
}

// A List is first in, first out, and lets members leave from the middle. The zero
// value is empty. It must not be copied once it has members.
type List[T comparable] struct{ first, last *Link[T] }

// Empty reports whether the list has no member.
func (c *List[T]) Empty() bool { return c.first == nil }

// First returns the oldest link, or nil.
func (c *List[T]) First() *Link[T] { return c.first }

// Last returns the newest link, or nil.
func (c *List[T]) Last() *Link[T] { return c.last }

// Push moves l to the end of c from wherever it is.
func (c *List[T]) Push(l *Link[T], owner T) {
	l.Remove()
	*l = Link[T]{Owner: owner, list: c, prev: c.last}
	if c.last != nil {
		c.last.next = l
	} else {
		c.first = l
	}
	c.last = l
}

// Pop removes the oldest member, or returns the zero value.
func (c *List[T]) Pop() (owner T) {
	if l := c.first; l != nil {
		owner = l.Owner
		l.Remove()
	}
	return owner
}

// All yields the members, oldest first. The current one may be removed.
func (c *List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for l := c.first; l != nil; {
			owner := l.Owner
			l = l.next
			if !yield(owner) {
				return
			}
		}
	}
}

// Listed reports whether l is in a list.
func (l *Link[T]) Listed() bool { return l.list != nil }

// Older returns the link before l, or nil.
func (l *Link[T]) Older() *Link[T] { return l.prev }

// Newer returns the link behind l, or nil.
func (l *Link[T]) Newer() *Link[T] { return l.next }

// Remove takes l out of its list, if it is in one.
func (l *Link[T]) Remove() {
	c := l.list
	if c == nil {
		return
	}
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
	*l = Link[T]{}
}
