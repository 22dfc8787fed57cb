package client

import (
	"context"
	"errors"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// keepRestored sees to it that what was just recorded for s outlives s.
func (sm *ServiceManager) keepRestored(s *session) {
	sm.healOnce.Do(func() { go sm.heal(s) })
	if !s.alive() {
		sm.checkRestored()
	}
}

func (sm *ServiceManager) checkRestored() {
	select {
	case sm.recheck <- struct{}{}:
	default:
	}
}

func (sm *ServiceManager) heal(s *session) {
	for s != nil {
		select {
		case <-s.dead:
		case <-sm.recheck:
		case <-sm.life.Done():
			return
		}
		s = sm.restoreUntilDone()
	}
}

// restoreUntilDone returns the session that has everything again, or nil after
// Close. However long that takes, it logs one complaint at most.
func (sm *ServiceManager) restoreUntilDone() *session {
	var retry backoff
	complained := false
	for {
		s, err := sm.session(sm.life)
		longest := time.Second
		if err == nil {
			if err = sm.restore(s); err == nil {
				if complained {
					sm.log().Info("binder: our services are registered again", "api", s.release.Name)
				}
				return s
			}
			if !errors.Is(err, context.DeadlineExceeded) {
				longest = 30 * time.Second // a refusal costs the manager a log line
			}
		}
		if !complained && retry.waited >= restartGrace && sm.life.Err() == nil {
			complained = true
			sm.log().Warn("binder: the service manager is gone, or refuses what it had; still trying", "error", err)
		}
		pause := time.After(retry.next(5*time.Millisecond, longest))
		var died <-chan struct{}
		if s != nil && s.alive() {
			died = s.dead
		}
		select {
		case <-pause:
		case <-died:
			retry.pause = 0
		case <-sm.life.Done():
			return nil
		}
	}
}

// restore gives s the services that only its predecessors have had.
func (sm *ServiceManager) restore(s *session) (first error) {
	var lost []*registration
	sm.mu.Lock()
	for _, r := range sm.services {
		if r.session != s {
			lost = append(lost, r)
		}
	}
	sm.mu.Unlock()
	for _, r := range lost {
		if err := sm.restoreService(s, r); first == nil {
			first = describe(err, "add service", r.name)
		}
	}
	return first
}

// restoreService adds only what is missing. A manager with a standby has lost
// nothing, and a name that another process holds is that process's now.
func (sm *ServiceManager) restoreService(s *session, r *registration) error {
	if err := sm.changing.acquire(sm.life); err != nil {
		return err
	}
	defer sm.changing.release()
	if !s.alive() {
		return sm.noManager()
	}
	present, err := sm.lookUp(sm.life, dialect.CheckService2, dialect.CheckService, dialect.UnionService, r.name)
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	defer present.Release()
	switch {
	case !sm.stillWanted(r):
		return nil
	case present == nil:
		if err := s.publish(sm.life, r); err != nil {
			return err
		}
	case !present.Equal(r.object):
		if err := s.confirmTaken(sm.life, present); err != nil {
			return err
		}
		sm.log().Warn("binder: another process has taken the name of one of our services", "name", r.name)
		if sm.forget(r); r.lazy != nil && !r.lazy.hasClients {
			sm.leaveIfIdle()
		}
	case r.lazy != nil && r.lazy.unsubscribed && !s.release.Legacy:
		if err := r.lazy.subscribe(sm.life, s); err != nil {
			return err
		}
	}
	sm.mu.Lock()
	r.session = s
	sm.mu.Unlock()
	return nil
}

// stillWanted also forgets another process's object that has died.
func (sm *ServiceManager) stillWanted(r *registration) bool {
	select {
	case <-r.dead:
		sm.forget(r)
	default:
	}
	sm.mu.Lock()
	defer sm.mu.Unlock()
	return sm.services[r.name] == r
}
