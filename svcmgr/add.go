package svcmgr

import (
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

func (m *Manager) addService(rq *request) {
	units := rq.in.Units()
	ref := m.readBinder(rq, new(registry.Ref))
	allowIsolated := rq.readWord() != 0
	priority, given := m.readPriority(rq)
	if !m.wellFormed(rq) {
		return
	}
	if !given {
		priority = dialect.PriorityDefault
	}
	name, old := m.name(units), m.registry.Lookup(units)
	if !m.mayAdd(rq, name, old) || !m.acceptable(rq, name, ref, old) || !m.roomForName(rq, name, old) {
		return
	}

	owner := registry.Owner{UID: rq.caller.UID, PID: rq.caller.PID}
	if old != nil && old.Owner != owner {
		m.log(slog.LevelInfo, "service replaced", slog.String("name", name.Text), uidAttr(owner.UID), pidAttr(owner.PID),
			slog.Uint64("old_uid", uint64(old.Owner.UID)), slog.Int("old_pid", int(old.Owner.PID)))
	}
	keepClients := old != nil && old.Owner == owner && rq.release.EagerClients
	s := m.registry.Put(name, ref, registry.Registration{
		Owner: owner, AllowIsolated: allowIsolated, Priority: priority, Since: time.Now(),
	})
	s.Promised, s.HasClients = false, s.HasClients && keepClients
	m.changed(item{service: s})
	m.journal.counters.Adds++
	m.journal.missing.forget(name)
	m.logService(slog.LevelDebug, "service added", s)
	m.notifyWatchers(rq, s)
	rq.succeed()
}

func (m *Manager) mayAdd(rq *request, name registry.Name, old *registry.Service) bool {
	var reason string
	switch {
	case m.cfg.AndroidUIDs && dialect.IsApp(rq.caller.UID):
		reason = "apps may not add services"
	case m.cfg.AndroidUIDs && rq.release.FixedAdders && !mayAddInKitKat(rq.caller.UID, name.Text):
		reason = "Android 4.4 does not let this uid add this name"
	case !m.require(rq, policy.Add, name.Text):
		return false
	case m.cfg.Ownership && old != nil && rq.caller.UID != 0 && rq.caller.UID != old.Owner.UID:
		reason = fmt.Sprintf("the name belongs to uid %d; only that uid or root may replace it while it lives", old.Owner.UID)
	default:
		return true
	}
	m.deny(rq, policy.Add, name.Text, reason)
	rq.throw(bio.Security, reason)
	return false
}

func (m *Manager) acceptable(rq *request, name registry.Name, ref *registry.Ref, old *registry.Service) bool {
	length := len(name.Key) / 2
	switch {
	case length == 0 || length > dialect.MaxNameLength, !rq.release.Legacy && !dialect.ValidName(name.Text):
		m.refuse(rq, name, bio.IllegalArgument, "invalid name: "+dialect.NameRule)
	case ref == nil:
		m.refuse(rq, name, bio.IllegalArgument, "the manager cannot be added under another name")
	case old != nil && old.Node == nil:
		m.refuse(rq, name, bio.IllegalArgument, "the name is the manager's own; choose another")
	default:
		return ref.Stability != dialect.VINTF || m.cfg.Vendor || m.requireDeclared(rq, name)
	}
	return false
}

func (m *Manager) requireDeclared(rq *request, name registry.Name) bool {
	manifests := m.cfg.VINTF.Current()
	if _, declared := manifests.Lookup(name.Text); declared {
		return true
	}
	var details []slog.Attr
	if m.journal.mayAffordHint(time.Now()) {
		if hidl, ok := manifests.HIDLNamesake(name.Text); ok {
			details = append(details, slog.String("hint", fmt.Sprintf(`%s:%d has it as HIDL only; add an entry with format="aidl"`, hidl.File, hidl.Line)))
		} else if nearest := manifests.Nearest(name.Text); nearest != "" {
			details = append(details, slog.String("nearest", nearest))
		}
	}
	if err := manifests.Err(); err != nil {
		details = append(details, slog.String("error", err.Error()))
	}
	// Last, as it is long and the kernel's log clips lines.
	details = append(details, slog.String("searched", strings.Join(manifests.Files(), " ")))
	m.refuse(rq, name, bio.IllegalArgument, "a VINTF-stable service must be declared in a VINTF manifest", details...)
	return false
}

func (m *Manager) roomForName(rq *request, name registry.Name, old *registry.Service) bool {
	all, own := m.registry.CountServices(rq.caller.UID)
	switch limits := &m.cfg.Limits; {
	case old == nil && all >= limits.Names:
		m.refuseAtLimit(rq, name, "there are", limits.Names, "names", "--max-names")
	case (old == nil || old.Owner.UID != rq.caller.UID) && own >= limits.NamesPerUID:
		m.refuseAtLimit(rq, name, "this uid has", limits.NamesPerUID, "names", "--max-names-per-uid")
	default:
		return true
	}
	return false
}

func (m *Manager) refuseAtLimit(rq *request, name registry.Name, who string, limit int, what, flag string) {
	m.refuse(rq, name, bio.IllegalState, fmt.Sprintf("limit reached: %s %d %s; raise the manager's %s", who, limit, what, flag))
}
