package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// lookUp answers every form of get and check. None of them throws: a denial
// looks like a miss.
func (h *handler) lookUp(rq *request) {
	units := rq.in.Units()
	if !h.wellFormed(rq) {
		return
	}
	h.journal.Counters.Lookups++
	if rq.release.Legacy {
		if s := h.find(rq, units); s != nil {
			h.writeService(&rq.out, rq.format, s)
		} else {
			rq.out.Int32(0)
		}
		return
	}

	rq.succeed()
	shape := rq.release.Result(rq.method)
	if shape == dialect.BareBinder {
		h.writeService(&rq.out, rq.format, h.find(rq, units))
		return
	}
	rq.out.Int32(1) // not null
	if h.vintf.AwaitsAccessors() && rq.method == dialect.GetService2 && h.registry.Lookup(units) == nil {
		h.vintf.Current()
	}
	if h.vintf.Cached().HasAccessors() && h.answerAccessor(rq, units) {
		return
	}
	rq.out.Int32(dialect.UnionService)
	s := h.find(rq, units)
	if shape == dialect.UnionBinder {
		h.writeService(&rq.out, rq.format, s)
		return
	}
	rq.out.Int32(1)
	start := rq.out.BeginSized()
	h.writeService(&rq.out, rq.format, s)
	rq.out.Bool(s != nil && s.Priority&dialect.FlagLazy != 0)
	rq.out.EndSized(start)
}

// answerAccessor writes the union for a name that is reached through another.
func (h *handler) answerAccessor(rq *request, units []byte) bool {
	name := h.name(units)
	accessor := h.accessorOf(rq.release, name.Text)
	if accessor == "" {
		return false
	}
	var s *registry.Service
	if h.check(&rq.caller, toHearOf, name.Text, nil, nil) == nil {
		s = h.find(rq, []byte(registry.NameFromText(accessor).Key))
	}
	rq.out.Int32(dialect.UnionAccessor)
	h.writeService(&rq.out, rq.format, s)
	return true
}

// name copies a name out of a request, unless it is registered or was missed before.
func (h *handler) name(units []byte) registry.Name {
	if s := h.registry.Lookup(units); s != nil {
		return s.Name
	}
	name, _ := h.journal.Missing(units)
	return name
}

// find returns the service if it exists and the caller may have it.
func (h *handler) find(rq *request, units []byte) *registry.Service {
	s := h.registry.Lookup(units)
	if s == nil {
		h.miss(rq, units)
		return nil
	}
	if h.check(&rq.caller, toFind, s.Name.Text, s, &s.Memo) != nil {
		return nil
	}
	h.promise(rq, s)
	return s
}

func (h *handler) miss(rq *request, units []byte) {
	name, memo := h.journal.Missing(units)
	// The C managers check access only to what exists.
	if rq.release.Legacy {
		if name.Text == dialect.ManagerName {
			return // a client is finding out our dialect
		}
	} else if h.check(&rq.caller, toFind, name.Text, nil, memo) != nil {
		return
	}
	h.journal.Missed(name, &rq.caller)
	starts := !rq.release.Legacy && (rq.method == dialect.GetService || rq.method == dialect.GetService2)
	if starts && h.starts.Request(h.ctx, rq.caller.UID, name.Text) {
		h.journal.Counters.Starts++
	}
}
