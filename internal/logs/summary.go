package logs

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	window = time.Minute

	// A topic may log a burst of different lines, and then a few in each window.
	burst      = 20
	auditBurst = 100 // a policy is written from these lines
	refill     = 2

	maxRepeatLines = 3 // for one topic in one window
	maxUIDTopics   = 48
	maxTopics      = 96
)

// summary writes a line the first time, and at the end of each window how
// often it came again. Its timer runs only while there is a count to write.
type summary struct {
	emit   func(*Entry)
	hasher hasher

	mu        sync.Mutex
	topics    map[uint64]*topic
	windowEnd time.Time
	timer     *time.Timer
}

// topic is one message about one uid, so that a flood hides nobody else's lines.
type topic struct {
	burst, budget int
	lines         map[uint64]*tally
	others        tally // what had no budget left; its entry is the first of them
}

type tally struct {
	entry *Entry
	count uint64
}

func newSummary(emit func(*Entry)) *summary {
	return &summary{emit: emit, hasher: newHasher(), topics: map[uint64]*topic{}}
}

func (s *summary) add(r *slog.Record, in *scope) {
	id := s.hasher.identify(r, in)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance(r.Time)
	t := s.topicOf(id, r.Message)
	switch line := t.lines[id.line]; {
	case line != nil:
		line.count++
	case t.budget > 0 && len(t.lines) < t.burst:
		t.budget--
		t.lines[id.line] = &tally{entry: newEntry(r, in)}
		s.emit(t.lines[id.line].entry)
		return
	case t.others.count == 0:
		t.others = tally{entry: newEntry(r, in), count: 1}
	default:
		t.others.count++
	}
	if s.timer == nil {
		s.timer = time.AfterFunc(time.Until(s.windowEnd), s.tick)
	}
}

// topicOf makes topics coarser as they run out: first for all uids, then one for everything.
func (s *summary) topicOf(id identity, message string) *topic {
	key := id.topic
	if s.topics[key] == nil && len(s.topics) >= maxUIDTopics {
		key = id.message
	}
	if s.topics[key] == nil && len(s.topics) >= maxTopics {
		key = 0
	}
	if s.topics[key] == nil {
		size := burst
		if IsAudit(message) {
			size = auditBurst
		}
		s.topics[key] = &topic{burst: size, budget: size, lines: map[uint64]*tally{}}
	}
	return s.topics[key]
}

func (s *summary) tick() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.advance(time.Now())
}

// advance ends the window if its time has come.
func (s *summary) advance(now time.Time) {
	if now.Before(s.windowEnd) {
		return
	}
	windows := 1 + int(min(now.Sub(s.windowEnd)/window, auditBurst))
	s.report(now)
	for key, t := range s.topics {
		if windows > 1 {
			clear(t.lines) // a whole window went by without them
		}
		if t.budget = min(t.burst, t.budget+windows*refill); t.budget == t.burst && len(t.lines) == 0 {
			delete(s.topics, key)
		}
	}
	s.windowEnd = now.Add(window)
}

func (s *summary) flush() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.report(time.Now())
}

func (s *summary) report(now time.Time) {
	if s.timer != nil {
		s.timer.Stop()
		s.timer = nil
	}
	for _, t := range s.topics {
		t.report(now, s.emit)
	}
}

// report writes the counts, and forgets the lines that did not come again.
func (t *topic) report(now time.Time, emit func(*Entry)) {
	maps.DeleteFunc(t.lines, func(_ uint64, line *tally) bool { return line.count == 0 })
	for i, line := range slices.SortedFunc(maps.Values(t.lines), func(a, b *tally) int { return cmp.Compare(b.count, a.count) }) {
		if i < maxRepeatLines {
			emit(line.entry.withCount(now, "repeats", line.count))
		} else {
			t.others = tally{entry: cmp.Or(t.others.entry, line.entry), count: t.others.count + line.count}
		}
		line.count = 0
	}
	if t.others.count > 0 {
		emit(t.others.entry.withCount(now, "similar", t.others.count))
	}
	t.others = tally{}
}
