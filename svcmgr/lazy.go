package svcmgr

import (
	"iter"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// The strong references on a service that are no client's: ours, and during a
// request one more, as a service calls from inside its onClients.
const (
	knownAtTick    = 1
	knownInRequest = 2
)

func (h *handler) registerClientCallback(rq *request) {
	units := rq.in.Units()
	service := h.readBinder(rq, new(registry.Ref))
	callback := h.readBinder(rq, new(registry.Ref))
	if !h.wellFormed(rq) {
		return
	}
	s := h.ownService(rq, units, service, bio.IllegalArgument)
	if s == nil {
		return
	}
	for existing := range h.clientCallbacks(s) {
		if callback != nil && existing.Node.Handle == callback.Handle {
			rq.succeed()
			return
		}
	}
	subscription := h.subscribe(rq, registry.ClientCallback, s.Name, callback)
	if subscription == nil {
		return
	}
	if rq.release.EagerClients {
		h.tell(subscription, s)
		h.countClients(s, knownInRequest, true, false)
	}
	h.wantTick()
	rq.succeed()
}

func (h *handler) tryUnregisterService(rq *request) {
	units := rq.in.Units()
	service := h.readBinder(rq, new(registry.Ref))
	if !h.wellFormed(rq) {
		return
	}
	s := h.ownService(rq, units, service, bio.IllegalState)
	if s == nil {
		return
	}
	if s.Promised {
		rq.throw(bio.IllegalState, "the service was just handed to a client")
		return
	}
	if idle := h.countClients(s, knownInRequest, rq.release.EagerClients, false); !idle || s.HasClients {
		s.Promised = true
		rq.throw(bio.IllegalState, "the service has clients, or no client callback")
		return
	}
	h.registry.Remove(s)
	h.mirror.ServiceChanged(s)
	h.journal.Service(slog.LevelInfo, "lazy service left", s)
	rq.succeed()
}

// ownService returns the named service if the caller registered that binder
// under it. Otherwise it answers, with mismatch for a wrong name or binder.
func (h *handler) ownService(rq *request, units []byte, ref *registry.Ref, mismatch bio.ExceptionCode) *registry.Service {
	name := h.name(units)
	if !h.require(rq, toManage, name.Text, nil) {
		return nil
	}
	switch s := h.registry.Service(name); {
	case s == nil:
		rq.throw(mismatch, "no such service")
	// The pid alone is no proof: it is 0 for one-way calls and other namespaces.
	case s.Owner != registry.OwnerOf(&rq.caller):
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
func (h *handler) clientCallbacks(s *registry.Service) iter.Seq[*registry.Subscription] {
	return func(yield func(*registry.Subscription) bool) {
		for callback := range h.registry.Subscribers(registry.ClientCallback, s.Name) {
			if registry.OwnerOf(&callback.Caller) == s.Owner && !yield(callback) {
				return
			}
		}
	}
}

func (h *handler) isLazy(s *registry.Service) bool {
	for range h.clientCallbacks(s) {
		return true
	}
	return false
}

// promise notes that s is being handed out. Until the next tick it cannot
// leave, as the driver does not count a client before it has the reply.
func (h *handler) promise(rq *request, s *registry.Service) {
	s.Promised = true
	if h.registry.HasLazyServices() && rq.release.EagerClients && !s.HasClients && h.isLazy(s) {
		h.setHasClients(s, true)
	}
}

// countClients tells a lazy service what it needs to hear, and reports whether
// it is known to have no client. Only a tick tells it that the last has left.
func (h *handler) countClients(s *registry.Service, known int, reportBusy, tick bool) (idle bool) {
	if s.Node == nil || !h.isLazy(s) {
		return false
	}
	count, err := h.port.StrongCount(s.Node.Handle)
	if err != nil {
		return false
	}
	busy := count > known && count > known+h.mirror.Holding(s)
	// A client that came and went since the last count still ends a period of
	// use, after which the service must hear "no clients" to try leaving.
	if s.Promised || busy && reportBusy {
		h.setHasClients(s, true)
	}
	s.Promised = false
	if tick && !busy {
		h.setHasClients(s, false)
	}
	return !busy
}

func (h *handler) setHasClients(s *registry.Service, has bool) {
	if s.HasClients != has {
		s.HasClients = has
		h.mirror.ServiceChanged(s)
	}
	for callback := range h.clientCallbacks(s) {
		h.tell(callback, s)
	}
}

// tell brings one callback up to date. What the driver refuses is sent again at
// the next tick.
func (h *handler) tell(callback *registry.Subscription, s *registry.Service) {
	if callback.Told == s.HasClients {
		return
	}
	w := h.beginCallback(callback.Format, dialect.ClientCallbackDescriptor)
	h.writeService(w, callback.Format, s)
	w.Bool(s.HasClients)
	if h.sendCallback(callback) {
		callback.Told = s.HasClients
		h.mirror.SubscriptionChanged(callback)
	}
}

// tick counts the clients of every lazy service.
func (h *handler) tick() {
	// Counts must not include references whose release is still queued.
	_ = h.port.Flush()
	for s := range h.registry.LazyServices() {
		h.countClients(s, knownAtTick, true, true)
		h.mirror.Flush()
	}
}
