package client

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// unusedAfter is when a lazy service that no client has come for tries to leave.
// A manager says nothing to such a service; it counts clients every five seconds.
const unusedAfter = 15 * time.Second

// lazyGroup is the lazy services of one ServiceManager. Whatever touches it or its
// members holds that one's lock on changes.
type lazyGroup struct {
	members []*lazyService
	idle    chan struct{}
	unused  *time.Timer
}

type lazyService struct {
	sm           *ServiceManager
	registration *registration
	callback     *binder.Object
	idle         chan struct{}   // of the group, when it joined
	unreferenced <-chan struct{} // of the object, since it was last added
	hasClients   bool
	unsubscribed bool // the manager has the name, and not yet the callback
}

// AddLazyService is AddService for a program that is started on demand. Once none
// of the lazy services of sm has had a client for some seconds, they all leave the
// registry together, and idle is closed: the program should exit then. No client
// is lost on the way; one that comes too late has the program started again. A
// service whose name another process has taken counts as idle once its clients are gone.
//
// Before Android 11 there are no lazy services. The service is then an ordinary
// one, and idle is never closed. Nor does Close close it.
func (sm *ServiceManager) AddLazyService(ctx context.Context, name string, obj *binder.Object, options ...AddOption) (idle <-chan struct{}, err error) {
	r := newRegistration(name, obj, options)
	r.lazy = &lazyService{sm: sm, registration: r}
	r.lazy.callback = binder.NewObject(dialect.ClientCallbackDescriptor, binder.HandlerFunc(r.lazy.onClients))
	if err := sm.register(ctx, r); err != nil {
		return nil, describe(err, "add lazy service", name)
	}
	return r.lazy.idle, nil
}

func (g *lazyGroup) join(l *lazyService) {
	if len(g.members) == 0 {
		g.idle = make(chan struct{})
	}
	g.members, l.idle = append(g.members, l), g.idle
}

// sharing returns the other members that have the object of l.
func (g *lazyGroup) sharing(l *lazyService) (others []*lazyService) {
	for _, member := range g.members {
		if member != l && member.registration.object.Equal(l.registration.object) {
			others = append(others, member)
		}
	}
	return others
}

// watchReferences notices that the name was taken and its clients have left, of
// which no manager tells. The object must be in a parcel, so that it is referenced now.
func (l *lazyService) watchReferences() {
	unreferenced := l.registration.object.Unreferenced()
	if unreferenced == l.unreferenced {
		return
	}
	l.unreferenced = unreferenced
	sm := l.sm
	go func() {
		select {
		case <-unreferenced:
		case <-sm.life.Done():
		}
		if sm.changing.acquire(sm.life) != nil {
			return
		}
		defer sm.changing.release()
		if l.unreferenced != unreferenced || !slices.Contains(sm.lazy.members, l) {
			return
		}
		l.hasClients = false
		// A manager that dies lets go too, and the next is to get the name again.
		if s := sm.holder(l.registration); s != nil && s.manager.Ping(sm.life) == nil && s.alive() {
			sm.forget(l.registration)
			sm.leaveIfIdle()
		}
	}()
}

// lostName reports whether a refusal to unregister l means that no client can come.
func (l *lazyService) lostName(refusal error) bool {
	if errors.Is(refusal, binder.ErrUnsupportedOperation) {
		return true // it is another process's now
	}
	if len(l.sm.lazy.sharing(l)) == 0 {
		return false // watchReferences would notice
	}
	present, err := l.sm.CheckService(l.sm.life, l.registration.name)
	defer present.Release()
	return errors.Is(err, ErrNotFound) || err == nil && !present.Equal(l.registration.object)
}

func (l *lazyService) subscribe(ctx context.Context, s *session) error {
	err := s.call(ctx, dialect.RegisterClientCallback, func(p *binder.Parcel) {
		l.writeIdentity(p)
		p.WriteObject(l.callback)
	}, nil)
	l.hasClients, l.unsubscribed = false, err != nil
	if err == nil {
		l.sm.awaitFirstClient()
	}
	return err
}

// awaitFirstClient gives the newest member its full time, whatever is left of an
// earlier one's.
func (sm *ServiceManager) awaitFirstClient() {
	g := &sm.lazy
	if g.unused != nil {
		g.unused.Stop()
	}
	var timer *time.Timer
	timer = time.AfterFunc(unusedAfter, func() {
		if sm.changing.acquire(sm.life) != nil {
			return
		}
		defer sm.changing.release()
		if g.unused == timer {
			sm.leaveIfIdle()
		}
	})
	g.unused = timer
}

func (l *lazyService) writeIdentity(p *binder.Parcel) {
	p.WriteString(l.registration.name)
	p.WriteObject(l.registration.object)
}

// onClients tries to leave before it returns: managers count on the reference
// that this call holds.
func (l *lazyService) onClients(_ context.Context, code uint32, in, _ *binder.Parcel) error {
	if code != dialect.CallbackCode {
		return binder.ErrUnknownTransaction
	}
	in.ReadObject()
	hasClients := in.ReadBool()
	if in.Err() != nil {
		return in.Err()
	}
	if err := l.sm.changing.acquire(l.sm.life); err != nil {
		return err
	}
	defer l.sm.changing.release()
	// Clients are counted by object, and a name that was taken hears no more of them.
	for _, member := range l.sm.lazy.sharing(l) {
		member.hasClients = hasClients
	}
	l.hasClients = hasClients
	l.sm.leaveIfIdle()
	return nil
}

// leaveIfIdle unregisters all of the group, or none. After a refusal the manager
// reports clients and their end once more, which brings us here again.
func (sm *ServiceManager) leaveIfIdle() {
	g, s := &sm.lazy, sm.current.Load()
	if len(g.members) == 0 || !s.alive() || s.release.Legacy {
		return
	}
	var leaving []*lazyService
	for _, l := range g.members {
		if sm.stillWanted(l.registration) {
			leaving = append(leaving, l)
		}
	}
	if slices.ContainsFunc(leaving, func(l *lazyService) bool { return l.hasClients }) {
		return
	}
	for i, l := range leaving {
		err := s.call(sm.life, dialect.TryUnregisterService, l.writeIdentity, nil)
		if err == nil {
			continue
		}
		if !l.lostName(err) {
			sm.rejoin(s, leaving[:i])
			return
		}
		sm.forget(l.registration)
	}
	for _, l := range leaving {
		sm.forget(l.registration)
	}
	g.members = nil
	close(g.idle)
}

// rejoin adds services again, whose callbacks the manager has kept. What fails is
// left to be restored.
func (sm *ServiceManager) rejoin(s *session, left []*lazyService) {
	for _, l := range left {
		if sm.stillWanted(l.registration) && s.add(sm.life, l.registration) != nil {
			sm.mu.Lock()
			l.registration.session = nil
			sm.mu.Unlock()
			sm.checkRestored()
		}
	}
}
