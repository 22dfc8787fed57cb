package session

import (
	"context"
	"encoding/binary"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// In libbinder's protocol an object dies only with its session. A relayed one
// dies with another session, which its holder learns from the next call. So that
// it need not call, a client of ours asks to be told; see wire.CodeWatch.

// death is the part of a node that concerns its end.
type death struct {
	dead     chan struct{} // nil until someone cares
	isDead   bool
	mourners map[*Node]struct{} // other sessions' nodes that relay this one, and are watched

	watched  bool // of ours: the peer has asked
	mustTell bool
}

// Dead returns a channel that is closed when a remote object dies.
func (n *Node) Dead() <-chan struct{} {
	n.s.mu.Lock()
	defer n.s.unlock()
	n.s.watch(n)
	return n.dead
}

func (s *Session) watch(n *Node) {
	if n.dead != nil {
		return
	}
	n.dead = make(chan struct{})
	if n.isDead {
		close(n.dead)
	} else if !s.Server && s.Version >= wire.V2 && n.Retain() {
		go n.askToBeTold()
	}
}

func (n *Node) askToBeTold() {
	defer n.Release()
	address := binary.LittleEndian.AppendUint64(nil, uint64(n.address))
	if reply, err := n.s.ask(context.Background(), wire.CodeWatch, address); err == nil {
		reply.Free()
	} else if statusOf(err) == bio.DeadObject {
		n.s.mu.Lock()
		n.s.bury(n)
		n.s.unlock()
	}
}

func (s *Session) bury(n *Node) {
	if n.isDead {
		return
	}
	n.isDead = true
	if n.dead != nil {
		close(n.dead)
	}
	for mourner := range n.mourners {
		s.later = append(s.later, mourner.tell)
	}
	n.mourners = nil
}

func (n *Node) tell() {
	n.s.mu.Lock()
	defer n.s.unlock()
	if n.s.nodes[n.address] == n {
		n.mustTell = true
		n.s.settle(n)
	}
}

// serveWatch answers wire.CodeWatch.
func (s *Session) serveWatch(data []byte) bio.Status {
	if len(data) != 8 {
		return bio.BadValue
	}
	s.mu.Lock()
	n := s.nodes[wire.Address(binary.LittleEndian.Uint64(data))]
	if n == nil || !n.ours {
		s.mu.Unlock()
		return bio.BadValue
	}
	n.watched = true
	n.refs.Add(1)
	s.mu.Unlock()
	defer n.Release()

	origin := n.object.Remote
	if origin == nil {
		return bio.OK
	}
	origin.s.mu.Lock()
	defer origin.s.unlock()
	select {
	case <-s.done: // stopMourning may have run already
		return bio.DeadObject
	default:
	}
	if origin.isDead {
		return bio.DeadObject
	}
	origin.s.watch(origin)
	if origin.mourners == nil {
		origin.mourners = map[*Node]struct{}{}
	}
	origin.mourners[n] = struct{}{}
	return bio.OK
}

func (s *Session) stopMourning(n *Node) {
	if origin := n.object.Remote; origin != nil && n.watched {
		s.later = append(s.later, func() {
			origin.s.mu.Lock()
			defer origin.s.mu.Unlock()
			delete(origin.mourners, n)
		})
	}
}
