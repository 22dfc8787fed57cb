package svcmgr

import (
	"log/slog"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

const (
	keptMissingNames = 256
	keptAskers       = 8

	// A name that someone keeps asking for is logged after stillMissingAfter,
	// and from then on every stillMissingEvery.
	stillMissingAfter = 5 * time.Second
	stillMissingEvery = time.Minute
)

// missingNames remembers who has been asking for what is not there.
type missingNames struct {
	byKey map[string]*missingName
	ring  []*missingName // holds forgotten ones too, until the hand reaches them
	hand  int
}

type missingName struct {
	name    registry.Name
	memo    policy.Memo
	askers  []asker
	again   bool // asked for since the hand last passed
	nextLog time.Time
}

type asker struct {
	uid         uint32
	pid         int32
	count       uint64
	first, last time.Time
}

// name is nameOf, without the copy for a name that was missed before.
func (t *missingNames) name(units []byte) registry.Name {
	if entry := t.byKey[string(units)]; entry != nil {
		return entry.name
	}
	return nameOf(units)
}

// memo returns nil for a name that was not missed before.
func (t *missingNames) memo(name registry.Name) *policy.Memo {
	if entry := t.byKey[name.Key]; entry != nil {
		return &entry.memo
	}
	return nil
}

func (t *missingNames) forget(name registry.Name) {
	if entry := t.byKey[name.Key]; entry != nil {
		entry.again = false
		delete(t.byKey, name.Key)
	}
}

// insert evicts by second chance, so that a stream of names asked for once
// leaves those that someone is waiting for.
func (t *missingNames) insert(name registry.Name) *missingName {
	entry := &missingName{name: name}
	if t.byKey == nil {
		t.byKey = map[string]*missingName{}
	}
	if len(t.ring) < keptMissingNames {
		t.ring = append(t.ring, entry)
	} else {
		for ; t.ring[t.hand].again; t.hand = (t.hand + 1) % keptMissingNames {
			t.ring[t.hand].again = false
		}
		if victim := t.ring[t.hand]; t.byKey[victim.name.Key] == victim {
			delete(t.byKey, victim.name.Key)
		}
		t.ring[t.hand] = entry
		t.hand = (t.hand + 1) % keptMissingNames
	}
	t.byKey[name.Key] = entry
	return entry
}

func (entry *missingName) asker(uid uint32, now time.Time) *asker {
	for i := range entry.askers {
		if entry.askers[i].uid == uid {
			return &entry.askers[i]
		}
	}
	if len(entry.askers) == keptAskers {
		slices.SortFunc(entry.askers, func(a, b asker) int { return b.last.Compare(a.last) })
		entry.askers = entry.askers[:keptAskers-1]
	}
	entry.askers = append(entry.askers, asker{uid: uid, first: now})
	return &entry.askers[len(entry.askers)-1]
}

func (m *Manager) noteMiss(rq *request, name registry.Name) {
	m.journal.counters.Misses++
	now := time.Now()
	entry := m.journal.missing.byKey[name.Key]
	if entry == nil {
		entry = m.journal.missing.insert(name)
		entry.nextLog = now.Add(stillMissingAfter)
		m.log(slog.LevelInfo, "service not found", slog.String("name", name.Text), uidAttr(rq.caller.UID), pidAttr(rq.caller.PID))
	} else {
		entry.again = true
	}
	a := entry.asker(rq.caller.UID, now)
	a.pid, a.last = rq.caller.PID, now
	a.count++
	if a.count > 2 && now.After(entry.nextLog) {
		entry.nextLog = now.Add(stillMissingEvery)
		m.log(slog.LevelWarn, "service still not found", slog.String("name", name.Text), uidAttr(a.uid), pidAttr(a.pid),
			slog.Uint64("lookups", a.count), slog.Duration("for", now.Sub(a.first).Round(time.Second)))
	}
}
