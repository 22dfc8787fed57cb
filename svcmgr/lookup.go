package svcmgr

import (
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// lookUp answers every form of get and check. None of them throws: a denial
// looks like a miss.
func (m *Manager) lookUp(rq *request) {
	units := rq.in.Units()
	if !m.wellFormed(rq) {
		return
	}
	m.journal.counters.Lookups++
	if rq.release.Legacy {
		if s := m.find(rq, units); s != nil {
			m.writeService(&rq.out, rq.format, s)
		} else {
			rq.out.Int32(0)
		}
		return
	}

	rq.succeed()
	shape := rq.release.Result(rq.method)
	if shape == dialect.BareBinder {
		m.writeService(&rq.out, rq.format, m.find(rq, units))
		return
	}
	rq.out.Int32(1) // not null
	if m.cfg.VINTF.AwaitsAccessors() && rq.method == dialect.GetService2 && m.registry.Lookup(units) == nil {
		m.cfg.VINTF.Current()
	}
	if m.cfg.VINTF.Cached().HasAccessors() && m.answerAccessor(rq, units) {
		return
	}
	rq.out.Int32(dialect.UnionService)
	s := m.find(rq, units)
	if shape == dialect.UnionBinder {
		m.writeService(&rq.out, rq.format, s)
		return
	}
	rq.out.Int32(1)
	start := rq.out.BeginSized()
	m.writeService(&rq.out, rq.format, s)
	rq.out.Bool(s != nil && s.Priority&dialect.FlagLazy != 0)
	rq.out.EndSized(start)
}

// answerAccessor writes the union for a name that is reached through another.
func (m *Manager) answerAccessor(rq *request, units []byte) bool {
	name := m.name(units)
	accessor := m.accessorOf(rq.release, name.Text)
	if accessor == "" {
		return false
	}
	var s *registry.Service
	if m.permits(rq, policy.Find, name.Text, nil) {
		s = m.find(rq, []byte(registry.NameFromText(accessor).Key))
	}
	rq.out.Int32(dialect.UnionAccessor)
	m.writeService(&rq.out, rq.format, s)
	return true
}

// name is nameOf, without the copy for a name that is registered.
func (m *Manager) name(units []byte) registry.Name {
	if s := m.registry.Lookup(units); s != nil {
		return s.Name
	}
	return m.journal.missing.name(units)
}

// find returns the service if it exists and the caller may have it.
func (m *Manager) find(rq *request, units []byte) *registry.Service {
	s := m.registry.Lookup(units)
	if s == nil {
		m.miss(rq, units)
		return nil
	}
	if m.cfg.AndroidUIDs && !s.AllowIsolated && m.isIsolated(rq.caller.UID) {
		m.deny(rq, policy.Find, s.Name.Text, "the service does not allow isolated processes")
		return nil
	}
	if !m.permits(rq, policy.Find, s.Name.Text, &s.Memo) {
		return nil
	}
	m.promise(rq, s)
	return s
}

func (m *Manager) miss(rq *request, units []byte) {
	name := m.journal.missing.name(units)
	// The C managers check access only to what exists.
	if rq.release.Legacy {
		if name.Text == dialect.ManagerName {
			return // a client is finding out our dialect
		}
	} else if !m.permits(rq, policy.Find, name.Text, m.journal.missing.memo(name)) {
		return
	}
	m.noteMiss(rq, name)
	if !rq.release.Legacy && (rq.method == dialect.GetService || rq.method == dialect.GetService2) {
		m.requestStart(rq.caller.UID, name.Text)
	}
}
