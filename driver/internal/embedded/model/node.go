package model

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

type strength bool

const (
	weak   strength = false
	strong strength = true
)

// A node is an object that its owner has sent out.
type node struct {
	owner           *Process // nil once dead
	pointer, cookie uint64
	flags           uint32

	refs         []*ref
	remoteStrong int // how many of refs are strong
	// Holds within the owner: calls in progress, unfreed buffers that name the
	// node, and BR_ACQUIRE or BR_INCREFS not yet acknowledged.
	localStrong, localWeak int

	toldStrong, toldWeak       bool // the owner holds the object for the driver
	pendingStrong, pendingWeak bool // and has yet to acknowledge that
	work                       work

	oneWayBusy bool // the buffer of a one-way call is not yet freed
	oneWays    queue
}

// nodeFor returns p's node for a binder object, or nil if p has too many.
func (p *Process) nodeFor(object bio.FlatObject) *node {
	n := p.nodes[object.Value]
	if n == nil && p.account.Take(quota.Nodes, 1) {
		n = &node{owner: p, pointer: object.Value, cookie: object.Cookie, flags: object.Flags}
		n.work = work{kind: workNode, node: n}
		p.nodes[n.pointer] = n
	}
	return n
}

func (n *node) wanted(s strength) bool {
	if n.remoteStrong > 0 || n.localStrong > 0 {
		return true
	}
	return s == weak && (len(n.refs) > 0 || n.localWeak > 0)
}

func (n *node) hold(s strength) {
	if s == strong {
		n.localStrong++
	} else {
		n.localWeak++
	}
}

func (n *node) drop(s strength) {
	if s == strong {
		n.localStrong--
	} else {
		n.localWeak--
	}
	n.dropped(s)
}

// dropped follows the fall of a count. Like the kernel's, it may queue work that
// finds nothing to report, which decides where in the queue a later report is.
func (n *node) dropped(s strength) {
	held := len(n.refs) > 0 || n.localWeak > 0
	if s == strong {
		held = n.wanted(strong)
	}
	switch {
	case n.owner == nil || held:
	case n.toldStrong || n.toldWeak:
		if !n.work.Listed() {
			n.owner.post(&n.work)
		}
	case !n.wanted(weak):
		n.forget()
	}
}

// announce has the thread that is sending n told to hold it. That is read with
// the transaction's outcome, while the sender still has the object in hand.
func (n *node) announce(s strength, sender *Thread) {
	if s == strong && !n.toldStrong || !n.toldWeak && !n.work.Listed() {
		sender.todo.push(&n.work)
	}
}

// report appends the commands that bring the owner up to date.
func (n *node) report(out []byte) []byte {
	wantStrong, wantWeak := n.wanted(strong), n.wanted(weak)
	if wantWeak && !n.toldWeak {
		n.pendingWeak = true
		n.hold(weak)
		out = n.appendCommand(out, abi.BRIncRefs)
	}
	if wantStrong && !n.toldStrong {
		n.pendingStrong = true
		n.hold(strong)
		out = n.appendCommand(out, abi.BRAcquire)
	}
	if !wantStrong && n.toldStrong {
		out = n.appendCommand(out, abi.BRRelease)
	}
	if !wantWeak && n.toldWeak {
		out = n.appendCommand(out, abi.BRDecRefs)
	}
	n.toldStrong, n.toldWeak = wantStrong, wantWeak
	if !wantWeak {
		n.forget()
	}
	return out
}

func (n *node) appendCommand(out []byte, c abi.Command) []byte {
	return le.AppendUint64(le.AppendUint64(appendCommand(out, c), n.pointer), n.cookie)
}

// acknowledge is BC_ACQUIRE_DONE or BC_INCREFS_DONE.
func (p *Process) acknowledge(s strength, pointer, cookie uint64) {
	n := p.nodes[pointer]
	if n == nil || n.cookie != cookie {
		return
	}
	pending := &n.pendingWeak
	if s == strong {
		pending = &n.pendingStrong
	}
	if *pending {
		*pending = false
		n.drop(s)
	}
	n.dropped(weak)
}

func (n *node) forget() {
	n.work.Remove()
	delete(n.owner.nodes, n.pointer)
	n.owner.account.Give(quota.Nodes, 1)
	n.owner = nil
}

func (n *node) die() {
	n.owner.abandon(&n.oneWays)
	n.forget()
	n.localStrong, n.localWeak = 0, 0
	for _, r := range n.refs {
		if r.link != nil {
			r.holder.post(r.link)
		}
	}
}
