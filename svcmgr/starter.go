package svcmgr

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A name is started at most once a window. Waiting clients ask again each
// second, so a request that is dropped here is only delayed. The shares per
// uid keep one caller's flood from starving the others.
const (
	startWindow        = 900 * time.Millisecond
	startsPerWindow    = 256
	startsPerWindowUID = 32
	runningStarts      = 128
	runningStartsUID   = 32
	startTimeout       = 30 * time.Second
)

// starts merges and limits the requests to the Starter.
type starts struct {
	ctx context.Context

	mu          sync.Mutex
	windowStart time.Time
	inWindow    startSet
	running     startSet
}

type startSet struct {
	names  map[string]bool
	perUID map[uint32]int
}

func (s *startSet) admits(uid uint32, name string, all, perUID int) bool {
	return !s.names[name] && len(s.names) < all && s.perUID[uid] < perUID
}

func (s *startSet) add(uid uint32, name string) {
	if s.names == nil {
		s.names, s.perUID = map[string]bool{}, map[uint32]int{}
	}
	s.names[name] = true
	s.perUID[uid]++
}

func (s *startSet) remove(uid uint32, name string) {
	delete(s.names, name)
	if s.perUID[uid]--; s.perUID[uid] == 0 {
		delete(s.perUID, uid)
	}
}

func (s *starts) begin(uid uint32, name string, now time.Time) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Sub(s.windowStart) >= startWindow {
		s.windowStart, s.inWindow = now, startSet{}
	}
	if !s.inWindow.admits(uid, name, startsPerWindow, startsPerWindowUID) ||
		!s.running.admits(uid, name, runningStarts, runningStartsUID) {
		return false
	}
	s.inWindow.add(uid, name)
	s.running.add(uid, name)
	return true
}

func (s *starts) end(uid uint32, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running.remove(uid, name)
}

// requestStart asks for a missing service off the serving thread.
func (m *Manager) requestStart(uid uint32, name string) {
	starter := m.cfg.Starter
	if starter == nil || !dialect.ValidName(name) || !m.starts.begin(uid, name, time.Now()) {
		return
	}
	m.journal.counters.Starts++
	go func() {
		defer m.starts.end(uid, name)
		ctx, cancel := context.WithTimeout(m.starts.ctx, startTimeout)
		defer cancel()
		if err := starter.Start(ctx, name); err != nil && m.starts.ctx.Err() == nil {
			m.log(slog.LevelInfo, "cannot start a lazy service", slog.String("name", name), slog.String("error", err.Error()))
		}
	}()
}
