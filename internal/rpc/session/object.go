package session

import (
	"fmt"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A Handler serves calls.
type Handler interface {
	// ServeRPC frees in, and then calls f.Reply.
	ServeRPC(f *Frame, code uint32, in *Message)
}

// A Local is an object of this process. It is compared by identity.
type Local interface {
	Handler
	// Level returns its stability.
	Level() uint8
	// Known tells it that a session has begun or ceased to hold it for its peer.
	Known(known bool)
}

// An Object is a local object, or a remote one of some session. With neither it is null.
type Object struct {
	Local  Local
	Remote *Node
}

// Level returns the object's stability.
func (o Object) Level() uint8 {
	if o.Remote != nil {
		return o.Remote.level
	}
	return o.Local.Level()
}

// retain adds to a reference that is held.
func (o Object) retain() Object {
	if o.Remote != nil {
		o.Remote.refs.Add(1)
	}
	return o
}

// Release ends a reference.
func (o Object) Release() {
	if o.Remote != nil {
		o.Remote.Release()
	}
}

// A Bridge converts between this package's values and package binder's, whose
// object is O.
type Bridge[O any] struct {
	Wrap   func(Object) O          // takes the reference over
	Unwrap func(O) (Object, error) // returns a new reference
	Error  func(error) error
}

// Binder is package binder's Bridge, by which package rpc gets at what binder
// does not export. Its type cannot be named here.
var Binder any

// A Node is an object that both sides of a session know by an address. Except
// for refs, the session's lock guards what can change.
type Node struct {
	s       *Session
	address wire.Address
	level   uint8
	ours    bool // we gave out the address, for object
	object  Object

	// refs counts the references within this process; of ours, the calls to it.
	refs atomic.Int32
	// relays counts the other sessions whose peers have a remote object.
	relays atomic.Int32
	// sent is how often we sent the address and were not yet given it back. Until
	// then a message with it may be on its way.
	sent uint64
	// received is how often we got the address and have not yet given it back.
	received uint64
	listed   bool // in the table's owing

	number  uint64              // of the next one-way call, to send or to run
	lane    *Conn               // on which the last was sent
	running bool                // a one-way call is
	early   map[uint64]*Message // one-way calls that wait for their turn
	jam     jam                 // of those that are relayed to it

	death
}

// Session returns the session by which the object came.
func (n *Node) Session() *Session { return n.s }

// Relays returns to how many other sessions the object is being relayed.
func (n *Node) Relays() int { return int(n.relays.Load()) }

func (n *Node) String() string { return "RPC object " + n.address.String() }

// Retain adds a reference. It fails once the last is gone.
func (n *Node) Retain() bool {
	for {
		refs := n.refs.Load()
		if refs == 0 {
			return false
		}
		if n.refs.CompareAndSwap(refs, refs+1) {
			return true
		}
	}
}

// Release ends a reference. It does not wait for the peer.
func (n *Node) Release() {
	if n.refs.Add(-1) == 0 {
		n.s.mu.Lock()
		n.s.settle(n)
		n.s.unlock()
	}
}

// CheckObject says why o cannot be sent to the peer, if it cannot.
func (s *Session) CheckObject(o Object) error {
	if o.Remote == nil || o.Remote.s == s {
		return nil
	}
	if from := o.Remote.s.Version; min(from, s.Version) < wire.V2 {
		return fmt.Errorf("binder: an object that came by an RPC session of version %d cannot be passed on to one of version %d: "+
			"only version 2 says where the binders in a call are, so relaying its calls would be a guess; "+
			"wrap it in its generated proxy and stub, or use an accessor", from, s.Version)
	}
	return nil
}

// CheckFD says why a descriptor cannot be sent to the peer, if it cannot.
func (s *Session) CheckFD() error {
	switch {
	case s.FDMode == wire.NoFDs:
		return refusal(bio.FDsNotAllowed, "this RPC session carries no descriptors: that takes a Unix socket without TLS, and both sides' consent")
	case !s.FDs || s.Version == wire.V0:
		return refusal(bio.BadValue, "this RPC session carries no descriptors: that takes a Unix socket without TLS, and version 1")
	}
	return nil
}
