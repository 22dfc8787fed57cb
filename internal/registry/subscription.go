package registry

import (
	"iter"
	"maps"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/list"
	"github.com/go-svcmgr/servicemanager/policy"
)

// A Kind says what a subscriber is told.
type Kind uint8

// The kinds.
const (
	Watcher        Kind = iota // that the name was registered
	ClientCallback             // whether the service has clients
	kinds
)

// A Subscriber is who asked to be called back, and how.
type Subscriber struct {
	Kind   Kind
	Name   Name
	Caller policy.Caller // owns its Context
	Format dialect.Format
}

// A Subscription is one callback under one name. It outlives the service.
type Subscription struct {
	Subscriber
	Node   *Node
	Serial uint64

	// Told is what a client callback heard last. A stock lazy service aborts
	// if it hears the same twice.
	Told bool

	onName, onNode list.Link[*Subscription]
}

// Removed reports whether s has left the registry.
func (s *Subscription) Removed() bool { return !s.onName.Listed() }

// Subscribe adds a subscription. Duplicates are kept.
func (r *Registry) Subscribe(who Subscriber, callback Ref) *Subscription {
	return r.Restore(r.serial+1, who, callback)
}

// Restore is Subscribe with the serial that another registry gave it.
func (r *Registry) Restore(serial uint64, who Subscriber, callback Ref) *Subscription {
	r.serial = max(r.serial, serial)
	s := &Subscription{Subscriber: who, Node: r.use(callback), Serial: serial}
	queue := r.subscribers[who.Kind][who.Name.Key]
	if queue == nil {
		queue = new(list.List[*Subscription])
		r.subscribers[who.Kind][who.Name.Key] = queue
	}
	queue.Push(&s.onName, s)
	s.Node.subscriptions.Push(&s.onNode, s)
	r.subscriptions[serial] = s
	r.subscriptionsPerUID.add(OwnerOf(&who.Caller), +1)
	return s
}

// Unsubscribe removes s.
func (r *Registry) Unsubscribe(s *Subscription) {
	if s.onName.Remove(); r.subscribers[s.Kind][s.Name.Key].Empty() {
		delete(r.subscribers[s.Kind], s.Name.Key)
	}
	s.onNode.Remove()
	delete(r.subscriptions, s.Serial)
	r.subscriptionsPerUID.add(OwnerOf(&s.Caller), -1)
	r.dropIfUnused(s.Node)
}

// Subscription returns the subscription with this serial, or nil.
func (r *Registry) Subscription(serial uint64) *Subscription { return r.subscriptions[serial] }

// Subscriptions yields every subscription, in no order.
func (r *Registry) Subscriptions() iter.Seq[*Subscription] { return maps.Values(r.subscriptions) }

// HasSubscribers reports whether name has a subscription of this kind.
func (r *Registry) HasSubscribers(kind Kind, name Name) bool {
	return len(r.subscribers[kind]) != 0 && r.subscribers[kind][name.Key] != nil
}

// Subscribers yields the subscriptions to name, oldest first. The current one
// may be unsubscribed.
func (r *Registry) Subscribers(kind Kind, name Name) iter.Seq[*Subscription] {
	return func(yield func(*Subscription) bool) {
		if queue := r.subscribers[kind][name.Key]; queue != nil {
			queue.All()(yield)
		}
	}
}

// HasLazyServices reports whether any client callback is registered.
func (r *Registry) HasLazyServices() bool { return len(r.subscribers[ClientCallback]) != 0 }

// LazyServices yields the services whose names have a client callback.
func (r *Registry) LazyServices() iter.Seq[*Service] {
	return func(yield func(*Service) bool) {
		for key := range r.subscribers[ClientCallback] {
			if s := r.services[key]; s != nil && !yield(s) {
				return
			}
		}
	}
}

// CountSubscriptions returns their number in all, and that of who's account.
func (r *Registry) CountSubscriptions(who Owner) (all, own int) {
	return len(r.subscriptions), r.subscriptionsPerUID[who.Account()]
}
