package svcmgr

import (
	"fmt"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/policy"
)

// allows asks the policy, and keeps the reason for a denial.
func (m *Manager) allows(who *policy.Caller, action policy.Action, name string, memo *policy.Memo) bool {
	if m.cfg.Policy.Allow(who, action, name, memo) {
		return true
	}
	m.notePolicyDenial(who, action, name)
	return false
}

func (m *Manager) notePolicyDenial(who *policy.Caller, action policy.Action, name string) {
	decision := m.cfg.Policy.Explain(who, action, name)
	reason := decision.Reason
	if decision.File != "" && decision.Line != 0 {
		reason = fmt.Sprintf("%s:%d: %s", decision.File, decision.Line, reason)
	}
	// SELinux has written its own line, unless its policy says not to.
	level := slog.LevelWarn
	if decision.Check == policy.CheckSELinux {
		level = slog.LevelDebug
	}
	m.noteDenial(level, who, action, name, reason)
}

func (m *Manager) permits(rq *request, action policy.Action, name string, memo *policy.Memo) bool {
	return m.allows(&rq.caller, action, name, memo)
}

// permitsBoth needs the right on the name's accessor too, if it has one.
func (m *Manager) permitsBoth(rq *request, action policy.Action, name string) bool {
	if !m.permits(rq, action, name, nil) {
		return false
	}
	accessor := m.accessorOf(rq.release, name)
	return accessor == "" || m.permits(rq, action, accessor, nil)
}

// require is permitsBoth that answers a denial.
func (m *Manager) require(rq *request, action policy.Action, name string) bool {
	if m.permitsBoth(rq, action, name) {
		return true
	}
	rq.throw(bio.Security, deniedMessage(action))
	return false
}

// deniedMessage keeps the policy's contents from callers.
func deniedMessage(action policy.Action) string {
	return "the policy does not allow this caller to " + action.String() + "; the manager's log or 'svcctl explain' says why"
}

// deny records a denial by a rule that is not the policy's.
func (m *Manager) deny(rq *request, action policy.Action, name, reason string) {
	m.noteDenial(slog.LevelWarn, &rq.caller, action, name, reason)
}

// checkServiceAccess answers on behalf of a third party, true or not at all.
func (m *Manager) checkServiceAccess(rq *request) {
	if !rq.in.Bool() {
		rq.in.Fail(bio.UnexpectedNull)
	}
	var subject policy.Caller
	end := rq.in.BeginSized()
	if rq.in.Remaining() > 0 {
		subject.Context = []byte(nameOf(rq.in.Units()).Text)
	}
	if rq.in.Remaining() > 0 {
		subject.PID = rq.in.Int32()
	}
	if rq.in.Remaining() > 0 {
		subject.UID = rq.in.Uint32()
	}
	rq.in.EndSized(end)
	name, permission := nameOf(rq.in.Units()).Text, nameOf(rq.in.Units()).Text
	if !m.wellFormed(rq) {
		return
	}
	if len(subject.Context) == 0 || name == "" {
		rq.throw(bio.Security, "the context and the name must not be empty")
		return
	}
	for _, action := range []policy.Action{policy.Add, policy.Find, policy.List} {
		if permission != action.String() {
			continue
		}
		if action == policy.List {
			name = ""
		}
		if !m.require(rq, action, name) {
			return
		}
		// Not recorded among the denials: the subject is only the caller's word.
		if !m.cfg.Policy.Allow(&subject, action, name, nil) {
			rq.throw(bio.Security, "the policy does not allow that context to "+permission)
			return
		}
		rq.succeed()
		rq.out.Bool(true)
		return
	}
	rq.throw(bio.Security, "the permission must be add, find or list")
}
