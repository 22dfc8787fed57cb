// Package starter asks for the lazy services that callers miss, off the manager's thread.
package starter

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A name is started at most once a window, and waits for its turn for as long as
// that takes. Only a flood loses requests, and the shares per uid keep that from
// starving other callers.
const (
	startWindow  = 900 * time.Millisecond
	startTimeout = 2 * time.Minute

	// These bound both the requests of one window and the unfinished ones.
	maxStarts    = 1024
	maxStartsUID = 256

	// Android's init drops requests, whoever sends them, once it has 100 to do.
	runningStarts    = 32
	runningStartsUID = 8
)

// A Queue merges, queues and limits the requests to start a name.
type Queue struct {
	Start func(ctx context.Context, name string) error // nil starts nothing
	Log   *slog.Logger

	workers sync.WaitGroup

	mu          sync.Mutex
	windowStart time.Time
	inWindow    startSet
	unfinished  startSet // waiting or running
	running     startSet
	waiting     []start
}

type start struct {
	uid  uint32
	name string
}

type startSet struct {
	names  map[string]bool
	perUID map[uint32]int
}

func (s *startSet) admits(r start, all, perUID int) bool {
	return len(s.names) < all && s.perUID[r.uid] < perUID && !s.names[r.name]
}

func (s *startSet) add(r start) {
	if s.names == nil {
		s.names, s.perUID = map[string]bool{}, map[uint32]int{}
	}
	s.names[r.name] = true
	s.perUID[r.uid]++
}

func (s *startSet) remove(r start) {
	delete(s.names, r.name)
	if s.perUID[r.uid]--; s.perUID[r.uid] == 0 {
		delete(s.perUID, r.uid)
	}
}

// submit reports whether r is accepted and, if so, whether the caller is to run it now.
func (s *Queue) submit(r start, now time.Time) (accepted, run bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.windowStart) >= startWindow {
		s.windowStart, s.inWindow = now, startSet{}
	}
	if !s.inWindow.admits(r, maxStarts, maxStartsUID) || !s.unfinished.admits(r, maxStarts, maxStartsUID) {
		return false, false
	}
	s.inWindow.add(r)
	s.unfinished.add(r)
	if !s.mayRun(r) {
		s.waiting = append(s.waiting, r)
		return true, false
	}
	s.running.add(r)
	return true, true
}

func (s *Queue) mayRun(r start) bool { return s.running.admits(r, runningStarts, runningStartsUID) }

// finish returns the request that the caller is to run in place of done, if any.
func (s *Queue) finish(done start) (next start, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running.remove(done)
	s.unfinished.remove(done)
	i := slices.IndexFunc(s.waiting, s.mayRun)
	if i < 0 {
		return start{}, false
	}
	next = s.waiting[i]
	s.waiting = slices.Delete(s.waiting, i, i+1)
	s.running.add(next)
	return next, true
}

// Request reports whether it has accepted to start name for this uid. Nothing is
// started once ctx has ended.
func (s *Queue) Request(ctx context.Context, uid uint32, name string) bool {
	if s.Start == nil || !dialect.ValidName(name) {
		return false
	}
	accepted, run := s.submit(start{uid, name}, time.Now())
	if run {
		s.workers.Go(func() { s.run(ctx, start{uid, name}) })
	}
	return accepted
}

// Wait returns when no start is running.
func (s *Queue) Wait() { s.workers.Wait() }

func (s *Queue) run(ctx context.Context, r start) {
	for more := true; more && ctx.Err() == nil; r, more = s.finish(r) {
		limited, cancel := context.WithTimeout(ctx, startTimeout)
		if err := s.Start(limited, r.name); err != nil && ctx.Err() == nil {
			s.Log.Info("cannot start a lazy service", "name", r.name, "error", err.Error())
		}
		cancel()
	}
}
