package svcmgr

import (
	"context"
	"iter"
	"log/slog"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// TickInterval is how often the clients of lazy services are counted.
const TickInterval = 5 * time.Second

// The strong references on a service that are no client's: ours, and during a
// request one more, as a service calls from inside its onClients.
const (
	knownAtTick    = 1
	knownInRequest = 2
)

func (m *Manager) registerClientCallback(rq *request) {
	units := rq.in.Units()
	service := m.readBinder(rq, new(registry.Ref))
	callback := m.readBinder(rq, new(registry.Ref))
	if !m.wellFormed(rq) {
		return
	}
	s := m.ownService(rq, units, service, bio.IllegalArgument)
	if s == nil {
		return
	}
	for existing := range m.clientCallbacks(s) {
		if callback != nil && existing.Node.Handle == callback.Handle {
			rq.succeed()
			return
		}
	}
	subscription := m.subscribe(rq, registry.ClientCallback, s.Name, callback)
	if subscription == nil {
		return
	}
	if rq.release.EagerClients {
		m.tell(subscription, s)
		m.countClients(s, knownInRequest, true, false)
	}
	m.scheduleTick()
	rq.succeed()
}

func (m *Manager) tryUnregisterService(rq *request) {
	units := rq.in.Units()
	service := m.readBinder(rq, new(registry.Ref))
	if !m.wellFormed(rq) {
		return
	}
	s := m.ownService(rq, units, service, bio.IllegalState)
	if s == nil {
		return
	}
	if s.Promised {
		rq.throw(bio.IllegalState, "the service was just handed to a client")
		return
	}
	if idle := m.countClients(s, knownInRequest, rq.release.EagerClients, false); !idle || s.HasClients {
		s.Promised = true
		rq.throw(bio.IllegalState, "the service has clients, or no client callback")
		return
	}
	m.registry.Remove(s)
	m.changed(item{service: s})
	m.logService(slog.LevelInfo, "lazy service left", s)
	rq.succeed()
}

// ownService returns the named service if the caller registered that binder
// under it. Otherwise it answers, with mismatch for a wrong name or binder.
func (m *Manager) ownService(rq *request, units []byte, ref *registry.Ref, mismatch bio.ExceptionCode) *registry.Service {
	name := m.name(units)
	if !m.require(rq, policy.Add, name.Text) {
		return nil
	}
	switch s := m.registry.Service(name); {
	case s == nil:
		rq.throw(mismatch, "no such service")
	// The pid alone is no proof: it is 0 for one-way calls and other namespaces.
	case s.Owner != registry.Owner{UID: rq.caller.UID, PID: rq.caller.PID}:
		rq.throw(bio.UnsupportedOperation, "only the process that registered the service may do this")
	case ref == nil || s.Node == nil || s.Node.Handle != ref.Handle:
		rq.throw(mismatch, "another binder is registered under this name")
	default:
		return s
	}
	return nil
}

// clientCallbacks leaves out those of the name's earlier owners: a stock lazy
// service aborts when told of a binder that it did not register.
func (m *Manager) clientCallbacks(s *registry.Service) iter.Seq[*registry.Subscription] {
	return func(yield func(*registry.Subscription) bool) {
		for callback := range m.registry.Subscribers(registry.ClientCallback, s.Name) {
			if callback.Caller.PID == s.Owner.PID && callback.Caller.UID == s.Owner.UID && !yield(callback) {
				return
			}
		}
	}
}

func (m *Manager) isLazy(s *registry.Service) bool {
	for range m.clientCallbacks(s) {
		return true
	}
	return false
}

// promise notes that s is being handed out. Until the next tick it cannot
// leave, as the driver does not count a client before it has the reply.
func (m *Manager) promise(rq *request, s *registry.Service) {
	s.Promised = true
	if m.registry.HasLazyServices() && rq.release.EagerClients && !s.HasClients && m.isLazy(s) {
		m.setHasClients(s, true)
	}
}

// countClients tells a lazy service what it needs to hear, and reports whether
// it is known to have no client. Only a tick tells it that the last has left.
func (m *Manager) countClients(s *registry.Service, known int, reportBusy, tick bool) (idle bool) {
	if s.Node == nil || !m.isLazy(s) {
		return false
	}
	count, err := m.conn.StrongCount(s.Node.Handle)
	if err != nil {
		return false
	}
	busy := count > known && count > known+m.standbysHolding(s)
	// A client that came and went since the last count still ends a period of
	// use, after which the service must hear "no clients" to try leaving.
	if s.Promised || busy && reportBusy {
		m.setHasClients(s, true)
	}
	s.Promised = false
	if tick && !busy {
		m.setHasClients(s, false)
	}
	return !busy
}

func (m *Manager) setHasClients(s *registry.Service, has bool) {
	if s.HasClients != has {
		s.HasClients = has
		m.changed(item{service: s})
	}
	for callback := range m.clientCallbacks(s) {
		m.tell(callback, s)
	}
}

// tell brings one callback up to date. What the driver refuses is sent again at
// the next tick.
func (m *Manager) tell(callback *registry.Subscription, s *registry.Service) {
	if callback.Told == s.HasClients {
		return
	}
	w := m.beginCallback(callback.Format, dialect.ClientCallbackDescriptor)
	m.writeService(w, callback.Format, s)
	w.Bool(s.HasClients)
	if m.sendCallback(callback) {
		callback.Told = s.HasClients
		m.changed(item{subscription: callback})
	}
}

// Tick counts the clients of every lazy service now.
func (m *Manager) Tick(ctx context.Context) error { return m.Do(ctx, m.tick) }

func (m *Manager) tick() {
	// Counts must not include references whose release is still queued.
	_ = m.thread.Flush()
	for s := range m.registry.LazyServices() {
		m.countClients(s, knownAtTick, true, true)
		m.mirrorChanges()
	}
	m.stopTicks()
	m.scheduleTick()
}

// scheduleTick sets no timer unless there is a lazy service.
func (m *Manager) scheduleTick() {
	if m.ticker == nil && !m.cfg.ManualTicks && m.registry.HasLazyServices() {
		m.ticker = time.AfterFunc(TickInterval, func() { _ = m.Tick(context.Background()) })
	}
}

func (m *Manager) stopTicks() {
	if m.ticker != nil {
		m.ticker.Stop()
		m.ticker = nil
	}
}
