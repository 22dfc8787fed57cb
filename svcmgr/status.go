package svcmgr

import (
	"sort"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

// statusPageSize keeps a page within any caller's buffer.
const statusPageSize = 500

func (h *handler) answerStatus(rq *request) {
	after, ok := status.ReadRequest(&rq.in)
	if !ok {
		rq.fail(bio.BadValue)
		return
	}
	if h.check(&rq.caller, toList, "", nil, nil) != nil {
		rq.fail(status.Denied)
		return
	}
	now := time.Now()
	var page status.Report
	if after == "" {
		page = h.summary(now)
	}
	services := h.registry.Sorted()
	services = services[sort.Search(len(services), func(i int) bool { return services[i].Name.Text > after }):]
	for _, s := range services[:min(len(services), statusPageSize)] {
		page.Services = append(page.Services, h.describe(s, now))
	}
	page.Write(&rq.out)
}

func (h *handler) describe(s *registry.Service, now time.Time) status.Service {
	return status.Service{
		Name: s.Name.Text, UID: s.Owner.UID, PID: s.Owner.PID, Peer: s.Owner.Peer, Age: now.Sub(s.Since), Priority: s.Priority,
		AllowIsolated: s.AllowIsolated, Lazy: h.isLazy(s), HasClients: s.HasClients,
	}
}

func (h *handler) summary(now time.Time) status.Report {
	report := h.journal.Report(now)
	report.Version, report.PID, report.Dialect, report.Settings = version.String(), h.self.PID, h.dialectName(), status.SettingsFrom(h.ctx)
	watchers, _ := h.registry.CountSubscriptions(h.self)
	report.Watchers, report.Standbys = uint32(watchers), h.mirror.Ready()
	return report
}
