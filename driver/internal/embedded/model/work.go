package model

import "github.com/go-svcmgr/servicemanager/driver/internal/abi"

type workKind uint8

const (
	workTransaction workKind = iota
	workComplete
	workError // an outcome other than a reply; each thread has two of its own
	workNode  // tell the owner what changed in a node's counts
	workDead
	workDeadAndCleared // the link was cleared while its notice was under way
	workCleared
)

// A work is something for a thread to read. It is in at most one queue.
type work struct {
	queue      *queue
	prev, next *work

	kind        workKind
	command     abi.Command // of workError
	cookie      uint64      // of a death link
	node        *node
	transaction *transaction
}

func (w *work) queued() bool { return w.queue != nil }

func (w *work) dequeue() {
	q := w.queue
	if q == nil {
		return
	}
	if w.prev != nil {
		w.prev.next = w.next
	} else {
		q.first = w.next
	}
	if w.next != nil {
		w.next.prev = w.prev
	} else {
		q.last = w.prev
	}
	w.queue, w.prev, w.next = nil, nil, nil
}

// A queue is first in, first out, and lets work leave from the middle.
type queue struct{ first, last *work }

func (q *queue) empty() bool { return q.first == nil }

// push moves w to the end of q from wherever it is.
func (q *queue) push(w *work) {
	w.dequeue()
	w.queue, w.prev = q, q.last
	if q.last != nil {
		q.last.next = w
	} else {
		q.first = w
	}
	q.last = w
}

func (q *queue) pop() *work {
	w := q.first
	if w != nil {
		w.dequeue()
	}
	return w
}
