package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// readWatch reads the arguments of either request about a watch, and checks the
// caller's right. If it fails, it has answered.
func (h *handler) readWatch(rq *request, need right) (name registry.Name, callback *registry.Ref, ok bool) {
	units := rq.in.Units()
	callback = h.readBinder(rq, new(registry.Ref))
	if !h.wellFormed(rq) {
		return name, nil, false
	}
	name = h.name(units)
	return name, callback, h.require(rq, need, name.Text, nil)
}

func (h *handler) registerForNotifications(rq *request) {
	name, callback, ok := h.readWatch(rq, toWatch)
	if !ok {
		return
	}
	if !dialect.ValidName(name.Text) {
		h.refuse(rq, name, bio.IllegalArgument, "invalid name: "+dialect.NameRule)
		return
	}
	watcher := h.subscribe(rq, registry.Watcher, name, callback)
	if watcher == nil {
		return
	}
	if s := h.registry.Service(name); s != nil {
		// The watcher becomes a client, and a lazy service must not leave under it.
		s.Promised = true
		h.announce(watcher, s)
	}
	rq.succeed()
}

func (h *handler) unregisterForNotifications(rq *request) {
	name, callback, ok := h.readWatch(rq, toHearOf)
	if !ok {
		return
	}
	found := false
	for watcher := range h.registry.Subscribers(registry.Watcher, name) {
		if callback != nil && watcher.Node.Handle == callback.Handle {
			h.registry.Unsubscribe(watcher)
			h.mirror.SubscriptionChanged(watcher)
			found = true
		}
	}
	if !found {
		rq.throw(bio.IllegalState, "this callback does not watch this name")
		return
	}
	rq.succeed()
}

// subscribe returns nil if it has refused the request.
func (h *handler) subscribe(rq *request, kind registry.Kind, name registry.Name, callback *registry.Ref) *registry.Subscription {
	all, own := h.registry.CountSubscriptions(registry.OwnerOf(&rq.caller))
	switch limits := &h.Limits; {
	case callback == nil:
		h.refuse(rq, name, bio.IllegalState, "the manager cannot be its own callback")
	case all >= limits.Watchers:
		h.refuseAtLimit(rq, name, "there are", limits.Watchers, "watchers", "--max-watchers")
	// There are many app uids, and together they must not lock the system out.
	case h.android != nil && all >= (limits.Watchers+1)/2 && h.android.IsApp(rq.caller.UID):
		h.refuseAtLimit(rq, name, "apps get no more once there are", (limits.Watchers+1)/2, "watchers", "--max-watchers")
	case own >= limits.WatchersPerUID:
		h.refuseAtLimit(rq, name, "this uid has", limits.WatchersPerUID, "watchers", "--max-watchers-per-uid")
	default:
		caller := rq.caller
		// The policy may just have learned it. Never nil, or it would go by a pid that can be reused.
		caller.Context = append([]byte{}, h.question.Caller.Context...)
		s := h.registry.Subscribe(registry.Subscriber{Kind: kind, Name: name, Caller: caller, Format: rq.format}, *callback)
		h.mirror.SubscriptionChanged(s)
		return s
	}
	return nil
}

// notifyWatchers asks the policy again for each: it may have changed since
// they registered.
func (h *handler) notifyWatchers(rq *request, s *registry.Service) {
	if !h.registry.HasSubscribers(registry.Watcher, s.Name) {
		return
	}
	h.promise(rq, s)
	accessor := h.accessorOf(rq.release, s.Name.Text)
	for watcher := range h.registry.Subscribers(registry.Watcher, s.Name) {
		if h.check(&watcher.Caller, toHearOf, s.Name.Text, nil, &s.Memo) == nil &&
			(accessor == "" || h.check(&watcher.Caller, toHearOf, accessor, nil, nil) == nil) {
			h.announce(watcher, s)
		}
	}
}

func (h *handler) announce(watcher *registry.Subscription, s *registry.Service) {
	w := h.beginCallback(watcher.Format, dialect.ServiceCallbackDescriptor)
	w.Units(s.Name.Key)
	h.writeService(w, watcher.Format, s)
	h.sendCallback(watcher)
}
