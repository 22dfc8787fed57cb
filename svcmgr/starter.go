package svcmgr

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

// starts merges, queues and limits the requests to the Starter.
type starts struct {
	ctx context.Context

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
func (s *starts) submit(r start, now time.Time) (accepted, run bool) {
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

func (s *starts) mayRun(r start) bool { return s.running.admits(r, runningStarts, runningStartsUID) }

// finish returns the request that the caller is to run in place of done, if any.
func (s *starts) finish(done start) (next start, ok bool) {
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

// requestStart asks for a missing service off the serving thread.
func (m *Manager) requestStart(uid uint32, name string) {
	if m.cfg.Starter == nil || !dialect.ValidName(name) {
		return
	}
	accepted, run := m.starts.submit(start{uid, name}, time.Now())
	if accepted {
		m.journal.counters.Starts++
	}
	if run {
		go m.runStarts(m.cfg.Starter, start{uid, name})
	}
}

func (m *Manager) runStarts(starter Starter, r start) {
	for more := true; more && m.starts.ctx.Err() == nil; r, more = m.starts.finish(r) {
		ctx, cancel := context.WithTimeout(m.starts.ctx, startTimeout)
		if err := starter.Start(ctx, r.name); err != nil && m.starts.ctx.Err() == nil {
			m.log(slog.LevelInfo, "cannot start a lazy service", slog.String("name", r.name), slog.String("error", err.Error()))
		}
		cancel()
	}
}
