package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

func (h *handler) listServices(rq *request) {
	var index int32
	if rq.release.Legacy {
		index = rq.readWord()
	}
	bits, given := h.readPriority(rq)
	if !h.wellFormed(rq) || !h.require(rq, toList, "", nil) {
		return
	}
	h.journal.Counters.Lists++
	mask := registry.Mask{Bits: bits, All: !given}

	if rq.release.Legacy {
		if s := h.registry.Nth(int(index), mask); s != nil {
			rq.out.Units(s.Name.Key)
		} else {
			rq.fail(legacyFailure)
		}
		return
	}
	var count int32
	for _, s := range h.registry.Sorted() {
		if mask.Selects(s) {
			count++
		}
	}
	rq.succeed()
	rq.out.Int32(count)
	for _, s := range h.registry.Sorted() {
		if mask.Selects(s) {
			rq.out.Units(s.Name.Key)
		}
	}
}

func (h *handler) getServiceDebugInfo(rq *request) {
	if !h.wellFormed(rq) || !h.require(rq, toList, "", nil) {
		return
	}
	h.journal.Counters.Lists++
	services := h.registry.Sorted()
	rq.succeed()
	rq.out.Int32(int32(len(services)))
	for _, s := range services {
		rq.out.Int32(1)
		start := rq.out.BeginSized()
		rq.out.Units(s.Name.Key)
		rq.out.Int32(s.Owner.PID)
		rq.out.EndSized(start)
	}
}
