package model

import (
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/internal/list"
)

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
	list.Link[*work]

	kind        workKind
	command     abi.Command // of workError
	cookie      uint64      // of a death link
	node        *node
	transaction *transaction
}

type queue struct{ list.List[*work] }

func (q *queue) push(w *work) { q.Push(&w.Link, w) }
