package journal

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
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

// Missing returns the name that these units spell, and the policy's memo for it if it
// was missed before. Such a name is not copied again.
func (j *Journal) Missing(units []byte) (registry.Name, *policy.Memo) {
	if entry := j.missing.byKey[string(units)]; entry != nil {
		return entry.name, &entry.memo
	}
	return registry.NameFromRequest(units), nil
}

// Added records that a name is missing no longer.
func (j *Journal) Added(s *registry.Service) {
	j.Counters.Adds++
	if entry := j.missing.byKey[s.Name.Key]; entry != nil {
		entry.again = false
		delete(j.missing.byKey, s.Name.Key)
	}
	j.Service(slog.LevelDebug, "service added", s)
}

// Missed records that who has asked for a name in vain.
func (j *Journal) Missed(name registry.Name, who *policy.Caller) {
	j.Counters.Misses++
	now := time.Now()
	entry := j.missing.byKey[name.Key]
	if entry == nil {
		entry = j.missing.insert(name)
		entry.nextLog = now.Add(stillMissingAfter)
		j.About(slog.LevelInfo, "service not found", name.Text, registry.OwnerOf(who))
	} else {
		entry.again = true
	}
	a := entry.asker(who.UID, now)
	a.pid, a.last = who.PID, now
	a.count++
	if a.count > 2 && now.After(entry.nextLog) {
		entry.nextLog = now.Add(stillMissingEvery)
		j.About(slog.LevelWarn, "service still not found", name.Text, registry.OwnerOf(who),
			slog.Uint64("lookups", a.count), slog.Duration("for", now.Sub(a.first).Round(time.Second)))
	}
}

func (t *missingNames) report(now time.Time) (missing []status.Missing) {
	for _, entry := range t.byKey {
		for _, a := range entry.askers {
			missing = append(missing, status.Missing{
				Name: entry.name.Text, UID: a.uid, PID: a.pid, Count: a.count, FirstAgo: now.Sub(a.first), LastAgo: now.Sub(a.last),
			})
		}
	}
	slices.SortFunc(missing, func(a, b status.Missing) int { return cmp.Compare(b.FirstAgo, a.FirstAgo) })
	return missing
}
