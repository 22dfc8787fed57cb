package svcmgr

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/version"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// statusPageSize keeps a page within any caller's buffer.
const statusPageSize = 500

func (m *Manager) answerStatus(rq *request) {
	after, ok := status.ReadRequest(&rq.in)
	if !ok {
		rq.fail(bio.BadValue)
		return
	}
	if !m.permits(rq, policy.List, "", nil) {
		rq.fail(status.Denied)
		return
	}
	now := time.Now()
	var page status.Report
	if after == "" {
		page = m.summary(now)
	}
	services := m.registry.Sorted()
	services = services[sort.Search(len(services), func(i int) bool { return services[i].Name.Text > after }):]
	for _, s := range services[:min(len(services), statusPageSize)] {
		page.Services = append(page.Services, m.describe(s, now))
	}
	page.Write(&rq.out)
}

func (m *Manager) describe(s *registry.Service, now time.Time) status.Service {
	return status.Service{
		Name: s.Name.Text, UID: s.Owner.UID, PID: s.Owner.PID, Age: now.Sub(s.Since), Priority: s.Priority,
		AllowIsolated: s.AllowIsolated, Lazy: m.isLazy(s), HasClients: s.HasClients,
	}
}

func (m *Manager) summary(now time.Time) status.Report {
	report := status.Report{
		Version: version.String(), PID: m.self.PID, Uptime: now.Sub(m.journal.started),
		Dialect: m.dialectName(), Counters: m.journal.counters,
	}
	if m.cfg.Settings != nil {
		report.Settings = m.cfg.Settings()
	}
	watchers, _ := m.registry.CountSubscriptions(0)
	report.Watchers, report.Standbys = uint32(watchers), m.mirrors.ready()
	for _, guess := range m.journal.dialects {
		report.ForeignDialects = append(report.ForeignDialects, guess.String())
	}
	for _, entry := range m.journal.missing.byKey {
		for _, a := range entry.askers {
			report.Missing = append(report.Missing, status.Missing{
				Name: entry.name.Text, UID: a.uid, PID: a.pid, Count: a.count,
				FirstAgo: now.Sub(a.first), LastAgo: now.Sub(a.last),
			})
		}
	}
	slices.SortFunc(report.Missing, func(a, b status.Missing) int { return cmp.Compare(b.FirstAgo, a.FirstAgo) })
	for _, d := range slices.Backward(m.journal.denials) {
		d.LastAgo = now.Sub(d.last)
		report.Denials = append(report.Denials, d.Denial)
	}
	return report
}
