package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

func (m *Manager) registerForNotifications(rq *request) {
	units := rq.in.Units()
	callback := m.readBinder(rq, new(registry.Ref))
	if !m.wellFormed(rq) {
		return
	}
	name := m.name(units)
	if !m.require(rq, policy.Find, name.Text) {
		return
	}
	if m.cfg.AndroidUIDs && rq.release.IsolatedCantWatch && m.isIsolated(rq.caller.UID) {
		const reason = "isolated processes may not watch names"
		m.deny(rq, policy.Find, name.Text, reason)
		rq.throw(bio.Security, reason)
		return
	}
	if !dialect.ValidName(name.Text) {
		m.refuse(rq, name, bio.IllegalArgument, "invalid name: "+dialect.NameRule)
		return
	}
	watcher := m.subscribe(rq, registry.Watcher, name, callback)
	if watcher == nil {
		return
	}
	if s := m.registry.Service(name); s != nil {
		// The watcher becomes a client, and a lazy service must not leave under it.
		s.Promised = true
		m.announce(watcher, s)
	}
	rq.succeed()
}

func (m *Manager) unregisterForNotifications(rq *request) {
	units := rq.in.Units()
	callback := m.readBinder(rq, new(registry.Ref))
	if !m.wellFormed(rq) {
		return
	}
	name := m.name(units)
	if !m.require(rq, policy.Find, name.Text) {
		return
	}
	found := false
	for watcher := range m.registry.Subscribers(registry.Watcher, name) {
		if callback != nil && watcher.Node.Handle == callback.Handle {
			m.registry.Unsubscribe(watcher)
			m.changed(item{subscription: watcher})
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
func (m *Manager) subscribe(rq *request, kind registry.Kind, name registry.Name, callback *registry.Ref) *registry.Subscription {
	all, own := m.registry.CountSubscriptions(rq.caller.UID)
	switch limits := &m.cfg.Limits; {
	case callback == nil:
		m.refuse(rq, name, bio.IllegalState, "the manager cannot be its own callback")
	case all >= limits.Watchers:
		m.refuseAtLimit(rq, name, "there are", limits.Watchers, "watchers", "--max-watchers")
	// There are many app uids, and together they must not lock the system out.
	case m.cfg.AndroidUIDs && dialect.IsApp(rq.caller.UID) && all >= (limits.Watchers+1)/2:
		m.refuseAtLimit(rq, name, "apps get no more once there are", (limits.Watchers+1)/2, "watchers", "--max-watchers")
	case own >= limits.WatchersPerUID:
		m.refuseAtLimit(rq, name, "this uid has", limits.WatchersPerUID, "watchers", "--max-watchers-per-uid")
	default:
		caller := rq.caller
		caller.Context = m.cfg.Policy.CallerContext(&rq.caller)
		s := m.registry.Subscribe(registry.Subscriber{Kind: kind, Name: name, Caller: caller, Format: rq.format}, *callback)
		m.changed(item{subscription: s})
		return s
	}
	return nil
}

// notifyWatchers asks the policy again for each: it may have changed since
// they registered.
func (m *Manager) notifyWatchers(rq *request, s *registry.Service) {
	if !m.registry.HasSubscribers(registry.Watcher, s.Name) {
		return
	}
	m.promise(rq, s)
	accessor := m.accessorOf(rq.release, s.Name.Text)
	for watcher := range m.registry.Subscribers(registry.Watcher, s.Name) {
		if m.allows(&watcher.Caller, policy.Find, s.Name.Text, &s.Memo) &&
			(accessor == "" || m.allows(&watcher.Caller, policy.Find, accessor, nil)) {
			m.announce(watcher, s)
		}
	}
}

func (m *Manager) announce(watcher *registry.Subscription, s *registry.Service) {
	w := m.beginCallback(watcher.Format, dialect.ServiceCallbackDescriptor)
	w.Units(s.Name.Key)
	m.writeService(w, watcher.Format, s)
	m.sendCallback(watcher)
}
