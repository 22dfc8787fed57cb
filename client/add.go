package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A registration is a name that we added, kept to be added again.
type registration struct {
	name          string
	object        *binder.Object
	dead          <-chan struct{} // of the object, if it is another process's
	allowIsolated bool
	priority      DumpPriority
	lazy          *lazyService // nil for an ordinary service

	session *session // the manager that has it; guarded by ServiceManager.mu
}

// An AddOption changes how a service is registered.
type AddOption struct{ apply func(*registration) }

// AllowIsolated lets Android's isolated processes find the service.
func AllowIsolated() AddOption {
	return AddOption{func(r *registration) { r.allowIsolated = true }}
}

// WithDumpPriority replaces DumpDefault. A service with none of the bits of
// DumpAll is left out of ListServices.
func WithDumpPriority(priority DumpPriority) AddOption {
	return AddOption{func(r *registration) { r.priority = priority }}
}

// AddService publishes obj under name, in place of any service that had it, until
// sm is closed or the process ends. A manager that refuses does so with a
// [binder.Exception], or before Android 11 with [binder.ErrPermissionDenied].
// If ctx ends first, the service may be published all the same.
func (sm *ServiceManager) AddService(ctx context.Context, name string, obj *binder.Object, options ...AddOption) error {
	return describe(sm.register(ctx, newRegistration(name, obj, options)), "add service", name)
}

func newRegistration(name string, obj *binder.Object, options []AddOption) *registration {
	r := &registration{name: name, object: obj.Retain(), priority: DumpDefault}
	r.dead = r.object.Dead()
	for _, option := range options {
		if option.apply != nil {
			option.apply(r)
		}
	}
	return r
}

func (sm *ServiceManager) register(ctx context.Context, r *registration) error {
	err := sm.add(ctx, r)
	for retry, complained := new(backoff), false; sm.mayWaitOut(err); {
		if !complained && retry.waited >= restartGrace {
			complained = true
			sm.log().Warn("binder: waiting for a service manager", "name", r.name, "error", err)
		}
		if ended := sm.sleep(ctx, retry.next(shortestPoll, longestPoll)); ended != nil {
			err = fmt.Errorf("%w: %w", ended, err)
			break
		}
		err = sm.add(ctx, r)
	}
	if err != nil {
		r.object.Release()
	}
	return err
}

func (sm *ServiceManager) add(ctx context.Context, r *registration) error {
	return sm.do(ctx, func(s *session) error {
		if err := sm.changing.acquire(ctx); err != nil {
			return err
		}
		defer sm.changing.release()
		if !s.alive() {
			return sm.noManager()
		}
		err := s.publish(ctx, r)
		if err == nil {
			sm.record(r, s)
		}
		return err
	})
}

func (sm *ServiceManager) record(r *registration, accepted *session) {
	if r.lazy != nil {
		sm.lazy.join(r.lazy)
	}
	sm.mu.Lock()
	if old := sm.services[r.name]; old != nil {
		old.object.Release()
	}
	r.session, sm.services[r.name] = accepted, r
	sm.mu.Unlock()
	sm.keepRestored(accepted)
}

// publish tells a manager all that it has to know of r.
func (s *session) publish(ctx context.Context, r *registration) error {
	if err := s.add(ctx, r); err != nil || r.lazy == nil || s.release.Legacy {
		return err
	}
	return r.lazy.subscribe(ctx, s)
}

func (s *session) add(ctx context.Context, r *registration) error {
	args := func(p *binder.Parcel) {
		p.WriteString(r.name)
		if p.WriteObject(r.object); r.lazy != nil && !s.release.Legacy {
			r.lazy.watchReferences()
		}
		p.WriteBool(r.allowIsolated)
		if priority := int32(r.priority); r.lazy != nil && s.release.LazyFlag {
			p.WriteInt32(priority | dialect.FlagLazy)
		} else if s.release.Priorities {
			p.WriteInt32(priority)
		}
	}
	if !s.release.Legacy {
		return s.call(ctx, dialect.AddService, args, nil)
	}
	err := s.callLegacy(ctx, dialect.AddService, args, func(p *binder.Parcel) {
		if status := p.ReadInt32(); status != 0 {
			p.Fail(binder.Status(status))
		}
	})
	if errors.Is(err, binder.ErrPermissionDenied) {
		return fmt.Errorf("%w (or an invalid name: this manager gives no reason, but its log does)", err)
	}
	return err
}

// holder returns the session whose manager has r, or nil.
func (sm *ServiceManager) holder(r *registration) *session {
	sm.mu.Lock()
	defer sm.mu.Unlock()
	return r.session
}

// forget ends the restoring of r, unless the name has been added again.
func (sm *ServiceManager) forget(r *registration) {
	sm.mu.Lock()
	defer sm.mu.Unlock()
	if sm.services[r.name] == r {
		delete(sm.services, r.name)
		r.object.Release()
	}
}
