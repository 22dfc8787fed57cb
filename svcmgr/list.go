package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

func (m *Manager) listServices(rq *request) {
	var index int32
	if rq.release.Legacy {
		index = rq.readWord()
	}
	bits, given := m.readPriority(rq)
	if !m.wellFormed(rq) || !m.require(rq, policy.List, "") {
		return
	}
	m.journal.counters.Lists++
	mask := registry.Mask{Bits: bits, All: !given}

	if rq.release.Legacy {
		if s := m.registry.Nth(int(index), mask); s != nil {
			rq.out.Units(s.Name.Key)
		} else {
			rq.fail(legacyFailure)
		}
		return
	}
	var count int32
	for _, s := range m.registry.Sorted() {
		if mask.Selects(s) {
			count++
		}
	}
	rq.succeed()
	rq.out.Int32(count)
	for _, s := range m.registry.Sorted() {
		if mask.Selects(s) {
			rq.out.Units(s.Name.Key)
		}
	}
}

func (m *Manager) getServiceDebugInfo(rq *request) {
	if !m.wellFormed(rq) || !m.require(rq, policy.List, "") {
		return
	}
	m.journal.counters.Lists++
	services := m.registry.Sorted()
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
