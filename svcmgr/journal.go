package svcmgr

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

const keptDenials = 64

// journal is what the manager remembers for the operator, in bounded memory.
type journal struct {
	started   time.Time
	counters  status.Counters
	missing   missingNames
	denials   []denial        // oldest first
	dialects  []dialect.Guess // foreign ones that were logged
	hintsPaid time.Time       // when the hints given so far will have been earned
}

type denial struct {
	status.Denial
	last time.Time
}

// mayAffordHint rations log details that are slow to work out: twenty at once,
// and then one a second.
func (j *journal) mayAffordHint(now time.Time) bool {
	if j.hintsPaid.Before(now) {
		j.hintsPaid = now
	}
	if j.hintsPaid.Sub(now) >= 20*time.Second {
		return false
	}
	j.hintsPaid = j.hintsPaid.Add(time.Second)
	return true
}

func (m *Manager) log(level slog.Level, message string, attrs ...slog.Attr) {
	m.cfg.Log.LogAttrs(context.Background(), level, message, attrs...)
}

func (m *Manager) logService(level slog.Level, message string, s *registry.Service) {
	m.log(level, message, slog.String("name", s.Name.Text), uidAttr(s.Owner.UID), pidAttr(s.Owner.PID))
}

func uidAttr(uid uint32) slog.Attr { return slog.Uint64("uid", uint64(uid)) }
func pidAttr(pid int32) slog.Attr  { return slog.Int("pid", int(pid)) }

func (m *Manager) noteDenial(level slog.Level, who *policy.Caller, action policy.Action, name, reason string) {
	j := &m.journal
	j.counters.Denials++
	entry := denial{status.Denial{
		Action: action.String(), Name: name, UID: who.UID, PID: who.PID, Context: string(who.Context), Reason: reason, Count: 1,
	}, time.Now()}
	same := slices.IndexFunc(j.denials, func(d denial) bool {
		return d.UID == entry.UID && d.Name == name && d.Action == entry.Action && d.Context == entry.Context
	})
	if same >= 0 {
		entry.Count += j.denials[same].Count
		j.denials = slices.Delete(j.denials, same, same+1)
	} else if len(j.denials) == keptDenials {
		j.denials = slices.Delete(j.denials, 0, 1)
	}
	j.denials = append(j.denials, entry)
	m.log(level, "access denied", slog.String("action", entry.Action), slog.String("name", name),
		uidAttr(who.UID), pidAttr(who.PID), slog.String("reason", reason))
}

// noteDialect logs, once for each dialect, a request that makes no sense to us
// but would to another release.
func (m *Manager) noteDialect(rq *request) {
	guess, ok := dialect.GuessRelease(rq.tx.Code, &rq.tx.Message)
	if !ok || slices.Contains(m.journal.dialects, guess) ||
		rq.release.Fits(rq.format.Tag, rq.tx.Code, &rq.tx.Message) { // such as one with a null binder
		return
	}
	m.journal.dialects = append(m.journal.dialects, guess)
	m.log(slog.LevelWarn, "request in another dialect",
		slog.String("caller_speaks", guess.String()), slog.String("manager_speaks", m.dialectName()),
		uidAttr(rq.caller.UID), pidAttr(rq.caller.PID),
		slog.String("cure", "start the manager with the caller's --api (and --vendor for tag VNDR), or configure the caller"))
}

// isProbe recognises a client that is finding out our dialect by trial.
func isProbe(rq *request) bool {
	if len(rq.tx.Data) == 0 {
		return rq.tx.Code == 13 || rq.tx.Code == 14
	}
	var r bio.Reader
	r.Reset(&rq.tx.Message)
	dialect.ManagerToken.ReadHeader(&r)
	return rq.tx.Code == 2 && nameOf(r.Units()).Text == dialect.ManagerName
}

func (m *Manager) dialectName() string {
	if m.cfg.Release == nil {
		return "any header, with Android 14's codes"
	}
	if f := m.defaultFormat(); f.HasTag() {
		return m.cfg.Release.String() + ", tag " + f.Tag.String()
	}
	return m.cfg.Release.String()
}
