// Package journal is what a manager tells its operator: the log, and the counters,
// denials and missing names of the status report. Its memory is bounded.
package journal

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
)

const keptDenials = 64

// A Journal belongs to the manager's thread.
type Journal struct {
	Logger   *slog.Logger
	Started  time.Time
	Counters status.Counters

	missing   missingNames
	denials   []denial        // oldest first
	dialects  []dialect.Guess // foreign ones that were logged
	hintsPaid time.Time       // when the hints given so far will have been earned
}

type denial struct {
	status.Denial
	last time.Time
}

// Log writes a line.
func (j *Journal) Log(level slog.Level, message string, attrs ...slog.Attr) {
	j.Logger.LogAttrs(context.Background(), level, message, attrs...)
}

// About writes a line about a name and a process.
func (j *Journal) About(level slog.Level, message, name string, who registry.Owner, more ...slog.Attr) {
	if j.Logger.Enabled(context.Background(), level) {
		j.Log(level, message, append(attributes(name, who), more...)...)
	}
}

func attributes(name string, who registry.Owner) []slog.Attr {
	attrs := []slog.Attr{slog.String("name", name), UID(who.UID), PID(who.PID)}
	if who.Peer != "" {
		attrs = append(attrs, slog.String("peer", who.Peer))
	}
	return attrs
}

// Service writes a line about a service and its owner.
func (j *Journal) Service(level slog.Level, message string, s *registry.Service) {
	j.About(level, message, s.Name.Text, s.Owner)
}

// UID is the attribute for a caller's uid.
func UID(uid uint32) slog.Attr { return slog.Uint64("uid", uint64(uid)) }

// PID is the attribute for a caller's pid.
func PID(pid int32) slog.Attr { return slog.Int("pid", int(pid)) }

// MayAffordHint rations log details that are slow to work out: twenty at once,
// and then one a second.
func (j *Journal) MayAffordHint(now time.Time) bool {
	if j.hintsPaid.Before(now) {
		j.hintsPaid = now
	}
	if j.hintsPaid.Sub(now) >= 20*time.Second {
		return false
	}
	j.hintsPaid = j.hintsPaid.Add(time.Second)
	return true
}

// Denied records that the policy refused r.
func (j *Journal) Denied(level slog.Level, r *policy.Request, reason string) {
	j.Counters.Denials++
	who := &r.Caller
	entry := denial{status.Denial{
		Action: r.Action.String(), Name: r.Name, UID: who.UID, PID: who.PID, Context: string(who.Context), Reason: reason, Count: 1,
	}, time.Now()}
	same := slices.IndexFunc(j.denials, func(d denial) bool {
		return d.UID == entry.UID && d.Name == entry.Name && d.Action == entry.Action && d.Context == entry.Context
	})
	if same >= 0 {
		entry.Count += j.denials[same].Count
		j.denials = slices.Delete(j.denials, same, same+1)
	} else if len(j.denials) == keptDenials {
		j.denials = slices.Delete(j.denials, 0, 1)
	}
	j.denials = append(j.denials, entry)
	j.Log(level, "access denied", slices.Concat(
		[]slog.Attr{slog.String("action", entry.Action)}, attributes(r.Name, registry.OwnerOf(who)), []slog.Attr{slog.String("reason", reason)})...)
}

// Foreign records a dialect that is not the manager's, and reports whether it is new.
func (j *Journal) Foreign(guess dialect.Guess) bool {
	isNew := !slices.Contains(j.dialects, guess)
	if isNew {
		j.dialects = append(j.dialects, guess)
	}
	return isNew
}

// Report returns the journal's part of the status report.
func (j *Journal) Report(now time.Time) status.Report {
	report := status.Report{Uptime: now.Sub(j.Started), Counters: j.Counters, Missing: j.missing.report(now)}
	for _, guess := range j.dialects {
		report.ForeignDialects = append(report.ForeignDialects, guess.String())
	}
	for _, d := range slices.Backward(j.denials) {
		d.LastAgo = now.Sub(d.last)
		report.Denials = append(report.Denials, d.Denial)
	}
	return report
}
