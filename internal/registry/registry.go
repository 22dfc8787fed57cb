// Package registry is the manager's state: services, subscriptions and the
// binders behind both. It is plain data with no I/O and no locks.
//
// Adding or removing anything takes constant time, whatever the size.
package registry

import (
	"iter"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/list"
	"github.com/go-svcmgr/servicemanager/internal/utf16le"
	"github.com/go-svcmgr/servicemanager/policy"
)

// A Name is a service name. Its key is the form on the wire, so a lookup
// converts nothing, and names that are not valid UTF-16 stay distinct.
type Name struct {
	Key  string // UTF-16LE
	Text string
}

// NameFromUnits copies a name out of a parcel.
func NameFromUnits(units []byte) Name { return Name{string(units), utf16le.Decode(units)} }

// NameFromRequest is NameFromUnits for what any caller may send. A name that is too
// long to be registered is cut, but stays too long.
func NameFromRequest(units []byte) Name {
	const longest = 2 * 4 * dialect.MaxNameLength
	return NameFromUnits(units[:min(len(units), longest)])
}

// NameFromText encodes a name.
func NameFromText(text string) Name { return Name{string(utf16le.Append(nil, text)), text} }

// An Owner is the process that made an entry.
type Owner struct {
	UID  uint32
	PID  int32
	Peer string // empty unless it came over RPC; see policy.Peer
}

// OwnerOf returns what who is as an owner.
func OwnerOf(who *policy.Caller) Owner { return Owner{who.UID, who.PID, who.Peer.String()} }

// Account is what the limits go by: a uid or, without one, a peer.
func (o Owner) Account() Owner {
	if o.UID != policy.NoUID {
		o.Peer = ""
	}
	o.PID = 0
	return o
}

// A Registration is what addService says about a name.
type Registration struct {
	Owner         Owner
	AllowIsolated bool
	Priority      int32
	Since         time.Time
}

// A Service is a registered name. Change its Registration and Node with Put.
type Service struct {
	Name Name
	Node *Node // nil for the manager's own entry
	Registration

	// Stability is the level that was checked when the name was added. The node's may
	// be learned later, from a request that no VINTF check applies to.
	Stability dialect.Stability

	// Serial orders services and subscriptions by when they first appeared.
	Serial uint64

	// HasClients is what a lazy service was last told. Promised says that the
	// binder was handed out since its clients were last counted.
	HasClients, Promised bool

	Memo policy.Memo

	inOrder, onNode list.Link[*Service]
}

// Removed reports whether s has left the registry.
func (s *Service) Removed() bool { return !s.inOrder.Listed() }

// A Registry holds the state. Make one with New.
type Registry struct {
	holder Holder
	serial uint64

	nodes    map[uint32]*Node
	services map[string]*Service
	order    list.List[*Service]
	sorted   []*Service // nil when stale
	cursors  cursors

	subscriptions map[uint64]*Subscription
	subscribers   [kinds]map[string]*list.List[*Subscription]

	namesPerUID, subscriptionsPerUID tally
}

// New returns an empty registry that tells holder which binders it needs.
func New(holder Holder) *Registry {
	return &Registry{
		holder:              holder,
		nodes:               map[uint32]*Node{},
		services:            map[string]*Service{},
		subscriptions:       map[uint64]*Subscription{},
		subscribers:         [kinds]map[string]*list.List[*Subscription]{{}, {}},
		namesPerUID:         tally{},
		subscriptionsPerUID: tally{},
	}
}

// Lookup returns the service with this UTF-16LE name, or nil.
func (r *Registry) Lookup(units []byte) *Service { return r.services[string(units)] }

// Service returns the service with this name, or nil.
func (r *Registry) Service(name Name) *Service { return r.services[name.Key] }

// Services yields every service, oldest first.
func (r *Registry) Services() iter.Seq[*Service] { return r.order.All() }

// CountServices returns the number of names in all, and of those of who's account.
func (r *Registry) CountServices(who Owner) (all, own int) {
	return len(r.services), r.namesPerUID[who.Account()]
}

// Put registers a name, or replaces what it stands for. A replaced name keeps
// its place in the order. A nil ref makes it the manager's own entry.
func (r *Registry) Put(name Name, ref *Ref, registration Registration) *Service {
	var node *Node
	if ref != nil {
		node = r.use(*ref)
	}
	s := r.services[name.Key]
	if s == nil {
		r.serial++
		s = &Service{Name: name, Serial: r.serial}
		r.services[name.Key] = s
		r.order.Push(&s.inOrder, s)
		r.sorted = nil
	} else {
		r.detach(s)
	}
	previous := s.Node
	s.Node, s.Registration = node, registration
	if node != nil {
		s.Stability = ref.Stability
		node.services.Push(&s.onNode, s)
	}
	r.namesPerUID.add(s.Owner, +1)
	r.cursors.shift(s, +1)
	r.dropIfUnused(previous)
	return s
}

// Remove unregisters s.
func (r *Registry) Remove(s *Service) {
	r.detach(s)
	r.cursors.leave(s)
	s.inOrder.Remove()
	delete(r.services, s.Name.Key)
	r.sorted = nil
	r.dropIfUnused(s.Node)
}

func (r *Registry) detach(s *Service) {
	if s.Node != nil {
		s.onNode.Remove()
	}
	r.namesPerUID.add(s.Owner, -1)
	r.cursors.shift(s, -1)
}

// tally counts per account, and forgets one that has nothing.
type tally map[Owner]int

func (t tally) add(who Owner, n int) {
	account := who.Account()
	if t[account] += n; t[account] == 0 {
		delete(t, account)
	}
}
