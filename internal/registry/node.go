package registry

import (
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/list"
)

// A Ref names a binder that came with a request.
type Ref struct {
	Handle    uint32
	Stability dialect.Stability
}

// A Node is a binder that the registry needs. The driver allows one death link
// a handle, so all names and subscriptions of a binder share one Node.
type Node struct {
	Ref

	// Cookie identifies this use of the handle, whose number may be reused
	// while a death notice is under way.
	Cookie uint64

	services      list.List[*Service]
	subscriptions list.List[*Subscription]
}

// A Holder keeps binders alive for a registry.
type Holder interface {
	Hold(handle uint32, cookie uint64) // at its first use, with a death link
	Drop(handle uint32, cookie uint64) // after its last
}

// Node returns the node with this handle, or nil.
func (r *Registry) Node(handle uint32) *Node { return r.nodes[handle] }

// CountNodes returns the number of binders held.
func (r *Registry) CountNodes() int { return len(r.nodes) }

func (r *Registry) use(ref Ref) *Node {
	n := r.nodes[ref.Handle]
	if n == nil {
		r.serial++
		n = &Node{Ref: ref, Cookie: r.serial<<32 | uint64(ref.Handle)}
		r.nodes[ref.Handle] = n
		r.holder.Hold(n.Handle, n.Cookie)
	}
	if n.Stability == dialect.Undeclared {
		n.Stability = ref.Stability
	}
	return n
}

func (r *Registry) dropIfUnused(n *Node) {
	if n != nil && n.services.Empty() && n.subscriptions.Empty() {
		delete(r.nodes, n.Handle)
		r.holder.Drop(n.Handle, n.Cookie)
	}
}

// Bury removes everything that rests on the node with this cookie, and tells
// removed of each service. It ignores the cookie of a node already dropped.
func (r *Registry) Bury(cookie uint64, removed func(*Service)) {
	n := r.nodes[uint32(cookie)]
	if n == nil || n.Cookie != cookie {
		return
	}
	for s := range n.services.All() {
		r.Remove(s)
		removed(s)
	}
	for s := range n.subscriptions.All() {
		r.Unsubscribe(s)
	}
}
