package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
)

// describeDeclared answers the VINTF questions about one name.
func (h *handler) describeDeclared(rq *request) {
	units := rq.in.Units()
	if !h.wellFormed(rq) {
		return
	}
	name := h.name(units)
	manifests := h.vintf.Current()
	if !h.require(rq, toHearOf, name.Text, nil) {
		return
	}
	instance, declared := manifests.Lookup(name.Text)
	rq.succeed()
	switch rq.method {
	case dialect.IsDeclared:
		rq.out.Bool(declared)
	case dialect.UpdatableViaApex:
		if declared && instance.Apex != "" {
			rq.out.Text(instance.Apex)
		} else {
			rq.out.Null()
		}
	default:
		present := declared && instance.IP != ""
		if rq.out.Bool(present); present {
			start := rq.out.BeginSized()
			rq.out.Text(instance.IP)
			rq.out.Int32(instance.Port)
			rq.out.EndSized(start)
		}
	}
}

// listDeclared answers the VINTF questions whose answer is a list, of which the
// caller gets what it may find.
func (h *handler) listDeclared(rq *request) {
	units := rq.in.Units()
	if !h.wellFormed(rq) {
		return
	}
	subject := registry.NameFromRequest(units).Text
	var all, allowed []string
	var prefix string
	if manifests := h.vintf.Current(); rq.method == dialect.GetDeclaredInstances {
		all, prefix = manifests.Instances(subject), subject+"/"
	} else {
		all = manifests.UpdatableNames(subject)
	}
	for _, item := range all {
		if h.checkBoth(rq, toHearOf, prefix+item, nil) == nil {
			allowed = append(allowed, item)
		}
	}
	if len(allowed) == 0 && len(all) != 0 {
		rq.throw(bio.Security, deniedMessage(policy.Find))
		return
	}
	rq.succeed()
	rq.out.Texts(allowed)
}

// accessorOf returns the name of the service that brokers connections to name.
func (h *handler) accessorOf(release *dialect.Release, name string) string {
	manifests := h.vintf.Cached()
	if !manifests.HasAccessors() || !release.HasAccessors() {
		return ""
	}
	if instance, declared := manifests.Lookup(name); declared {
		return instance.Accessor
	}
	return ""
}
