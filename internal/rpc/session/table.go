package session

import (
	"math"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A table has the nodes of a session. Its methods are the session's, and need its lock.
type table struct {
	nodes    map[wire.Address]*Node
	exports  map[Object]*Node
	owing    []*Node // may have something to tell the peer
	next     uint32
	hadNodes bool
	later    []func() // see unlock

	// numbers remembers how far the one-way calls to forgotten objects had got.
	// The peer may send such an address again before it has read our release, and
	// then goes on counting. The older half is dropped when the newer is full.
	numbers [2]map[wire.Address]uint64
}

const rememberedNumbers = 512

// objectSlack is how far a peer may overrun the limit on objects with messages
// that we refuse: their objects stay until we have given them back.
const objectSlack = 1 << 15

// drop releases o once the lock is given up.
func (s *Session) drop(o Object) {
	if o.Remote != nil {
		s.later = append(s.later, o.Release)
	}
}

// find returns the node by which the peer knows o, or nil.
func (s *Session) find(o Object) *Node {
	if o.Remote != nil && o.Remote.s == s {
		return o.Remote
	}
	return s.exports[o]
}

// send counts o as sent, and returns its address.
func (s *Session) send(o Object) wire.Address {
	n := s.find(o)
	if n == nil {
		n = &Node{s: s, ours: true, object: o.retain()}
		for n.address == 0 || s.nodes[n.address] != nil {
			n.address = wire.NewAddress(s.Server, s.next)
			s.next++
		}
		s.nodes[n.address], s.exports[o], s.hadNodes = n, n, true
		s.Quota.objects.add(1)
		if o.Local != nil {
			o.Local.Known(true)
		} else {
			o.Remote.relays.Add(1)
		}
	}
	n.sent++
	return n.address
}

// receive counts an address that came in a parcel, and returns a reference.
func (s *Session) receive(address wire.Address, level uint8) (Object, error) {
	n := s.nodes[address]
	switch {
	case s.cause != nil:
		return Object{}, s.cause
	case n != nil:
	case !address.Valid() || address.OfServer() == s.Server:
		return Object{}, violation("it sent the address %v, which it was never given", address)
	case len(s.nodes)-objectSlack >= s.Objects:
		return Object{}, violation("it sent far more than %d objects", s.Objects)
	case len(s.nodes) > leastObjects && !s.Quota.objects.fits(-4*objectSlack):
		return Object{}, violation("its sessions have sent far more than %d objects", s.Quota.objects.limit)
	default:
		n = &Node{s: s, address: address, level: level, number: max(s.numbers[0][address], s.numbers[1][address])}
		s.nodes[address], s.hadNodes = n, true
		s.Quota.objects.add(1)
	}
	n.received++
	if !n.ours {
		n.refs.Add(1)
		return Object{Remote: n}, nil
	}
	s.settle(n)
	return n.object.retain(), nil
}

// due reports whether the peer is to be given back what it sent. Our own address
// goes back at once, another's when nothing here or on its way refers to it.
func (n *Node) due() bool { return n.received > 0 && (n.ours || n.sent == 0 && n.refs.Load() == 0) }

// settle draws the consequences of a change to n's counts.
func (s *Session) settle(n *Node) {
	switch {
	case n.listed || s.cause != nil:
	case n.due() || n.mustTell:
		n.listed = true
		s.owing = append(s.owing, n)
		s.wake()
	case n.sent == 0 && n.received == 0 && n.refs.Load() == 0 && s.nodes[n.address] == n:
		s.forget(n)
	}
}

func (s *Session) forget(n *Node) {
	delete(s.nodes, n.address)
	s.Quota.objects.add(-1)
	if n.ours {
		s.withdraw(n)
	} else if n.number > 0 {
		if s.numbers[0] == nil || len(s.numbers[0]) == rememberedNumbers {
			s.numbers = [2]map[wire.Address]uint64{{}, s.numbers[0]}
		}
		s.numbers[0][n.address] = n.number
	}
	s.wake()
}

func (s *Session) withdraw(n *Node) {
	delete(s.exports, n.object)
	if n.object.Local != nil {
		n.object.Local.Known(false)
	} else {
		n.object.Remote.relays.Add(-1)
	}
	s.stopMourning(n)
	s.drop(n.object)
}

// appendReleases appends what we owe the peer, which counts as told from then on.
func (s *Session) appendReleases(b []byte) []byte {
	for i := 0; i < len(s.owing); i++ { // settle may add to it
		n := s.owing[i]
		release := wire.Release{Address: n.address, Died: n.mustTell}
		if n.due() {
			release.Amount = uint32(min(n.received, math.MaxUint32))
			n.received -= uint64(release.Amount)
		}
		if release.Amount > 0 || release.Died {
			b = release.Append(b)
		}
		s.owing[i], n.listed, n.mustTell = nil, false, false
		s.settle(n)
	}
	s.owing = s.owing[:0]
	return b
}

// released handles a release from the peer.
func (s *Session) released(r wire.Release) error {
	s.mu.Lock()
	defer s.unlock()
	n := s.nodes[r.Address]
	switch {
	case n == nil && r.Amount == 0: // the death of what we have let go of since
		return nil
	case n == nil || n.sent < uint64(r.Amount):
		return violation("it gave back %d references to %v, more than it has", r.Amount, r.Address)
	}
	if r.Died && !n.ours {
		s.bury(n)
	}
	n.sent -= uint64(r.Amount)
	if !n.jam.since.IsZero() {
		s.outbox.progress.fire()
	}
	s.settle(n)
	return nil
}

// clearTable lets go of all objects, and returns the calls that will never run.
func (s *Session) clearTable() (unserved []*Message) {
	for _, n := range s.nodes {
		if !n.ours {
			s.bury(n)
			continue
		}
		for _, m := range n.early {
			unserved = append(unserved, m)
		}
		n.early = nil
		s.withdraw(n)
	}
	s.Quota.objects.add(-len(s.nodes))
	s.table = table{later: s.later}
	return unserved
}

// TableSize returns how many objects the two sides have of each other.
func (s *Session) TableSize() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.nodes)
}
