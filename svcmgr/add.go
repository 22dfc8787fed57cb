package svcmgr

import (
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

func (h *handler) addService(rq *request) {
	units := rq.in.Units()
	ref := h.readBinder(rq, new(registry.Ref))
	allowIsolated := rq.readWord() != 0
	priority, given := h.readPriority(rq)
	if !h.wellFormed(rq) {
		return
	}
	if !given {
		priority = dialect.PriorityDefault
	}
	name, old := h.name(units), h.registry.Lookup(units)
	if !h.require(rq, toAdd, name.Text, old) || !h.acceptable(rq, name, ref) || !h.roomForName(rq, name, old) {
		return
	}

	owner := registry.OwnerOf(&rq.caller)
	if old != nil && old.Owner != owner {
		h.journal.About(slog.LevelInfo, "service replaced", name.Text, owner,
			slog.Uint64("old_uid", uint64(old.Owner.UID)), slog.Int("old_pid", int(old.Owner.PID)))
	}
	keepClients := old != nil && old.Owner == owner && rq.release.EagerClients
	s := h.registry.Put(name, ref, registry.Registration{
		Owner: owner, AllowIsolated: allowIsolated, Priority: priority, Since: time.Now(),
	})
	s.Promised, s.HasClients = false, s.HasClients && keepClients
	h.mirror.ServiceChanged(s)
	h.journal.Added(s)
	h.notifyWatchers(rq, s)
	rq.succeed()
}

func (h *handler) acceptable(rq *request, name registry.Name, ref *registry.Ref) bool {
	switch fault := h.defaultRelease().NameFault(name.Text, rq.release); {
	case fault != "":
		h.refuse(rq, name, bio.IllegalArgument, fault)
	case ref == nil:
		h.refuse(rq, name, bio.IllegalArgument, "the manager cannot be added under another name")
	default:
		return ref.Stability != dialect.VINTF || h.tag == dialect.TagVendor || h.requireDeclared(rq, name)
	}
	return false
}

func (h *handler) requireDeclared(rq *request, name registry.Name) bool {
	manifests := h.vintf.Current()
	if _, declared := manifests.Lookup(name.Text); declared {
		return true
	}
	var details []slog.Attr
	if h.journal.MayAffordHint(time.Now()) {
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
	h.refuse(rq, name, bio.IllegalArgument, "a VINTF-stable service must be declared in a VINTF manifest", details...)
	return false
}

func (h *handler) roomForName(rq *request, name registry.Name, old *registry.Service) bool {
	who := registry.OwnerOf(&rq.caller)
	all, own := h.registry.CountServices(who)
	switch limits := &h.Limits; {
	case old == nil && all >= limits.Names:
		h.refuseAtLimit(rq, name, "there are", limits.Names, "names", "--max-names")
	case (old == nil || old.Owner.Account() != who.Account()) && own >= limits.NamesPerUID:
		h.refuseAtLimit(rq, name, "this uid has", limits.NamesPerUID, "names", "--max-names-per-uid")
	default:
		return true
	}
	return false
}

func (h *handler) refuseAtLimit(rq *request, name registry.Name, who string, limit int, what, flag string) {
	h.refuse(rq, name, bio.IllegalState, fmt.Sprintf("limit reached: %s %d %s; raise the manager's %s", who, limit, what, flag))
}
