package svcmgr

import (
	"errors"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
)

// guard is the policy in force, and the question that is being put to it.
type guard struct {
	policy  policy.Policy
	android *policy.AndroidUIDs // if the policy has them

	question policy.Request
	subject  policy.Service
}

func (g *guard) setPolicy(p policy.Policy) {
	if p == nil {
		p = policy.Ownership{}
	}
	if all, ok := p.(policy.All); ok && len(all) == 1 && all[0] != nil {
		p = all[0] // saves a call at every lookup
	}
	g.policy, g.android = p, androidUIDsIn(p)
}

func androidUIDsIn(p policy.Policy) *policy.AndroidUIDs {
	switch p := p.(type) {
	case policy.AndroidUIDs:
		return &p
	case *policy.AndroidUIDs:
		return p
	case policy.All:
		for _, member := range p {
			if found := androidUIDsIn(member); found != nil {
				return found
			}
		}
	}
	return nil
}

// A right is what a request needs.
type right struct {
	action  policy.Action
	purpose policy.Purpose
}

var (
	toAdd    = right{policy.Add, policy.Direct}
	toFind   = right{policy.Find, policy.Direct}
	toList   = right{policy.List, policy.Direct}
	toWatch  = right{policy.Find, policy.Watch}
	toManage = right{policy.Add, policy.Indirect} // a lazy service
	toHearOf = right{policy.Find, policy.Indirect}
)

// ask puts one question to the policy. s is the service that who would get or
// replace; it and memo may be nil.
func (g *guard) ask(who *policy.Caller, need right, name string, s *registry.Service, memo *policy.Memo) error {
	q := &g.question
	q.Caller, q.Action, q.Purpose, q.Name, q.Service, q.Memo = *who, need.action, need.purpose, name, nil, memo
	if s != nil {
		g.subject, q.Service = policy.Service{UID: s.Owner.UID, PID: s.Owner.PID, Peer: s.Owner.Peer, AllowIsolated: s.AllowIsolated}, &g.subject
	}
	return g.policy.Check(q)
}

// check is ask that records a denial.
func (h *handler) check(who *policy.Caller, need right, name string, s *registry.Service, memo *policy.Memo) error {
	err := h.ask(who, need, name, s, memo)
	if err != nil {
		h.noteDenial(err)
	}
	return err
}

func (h *handler) noteDenial(err error) {
	level := slog.LevelWarn
	if refusedBy(err) == policy.CheckSELinux {
		level = slog.LevelDebug // SELinux has written its own line, unless its policy says not to
	}
	h.journal.Denied(level, &h.question, err.Error())
}

func refusedBy(err error) (check string) {
	if denial, ok := errors.AsType[*policy.Denial](err); ok {
		return denial.Check
	}
	return ""
}

// checkBoth needs the right on the name's accessor too, if it has one.
func (h *handler) checkBoth(rq *request, need right, name string, s *registry.Service) error {
	if err := h.check(&rq.caller, need, name, s, nil); err != nil {
		return err
	}
	if accessor := h.accessorOf(rq.release, name); accessor != "" {
		return h.check(&rq.caller, right{need.action, policy.Indirect}, accessor, nil, nil)
	}
	return nil
}

// require is checkBoth that answers a denial.
func (h *handler) require(rq *request, need right, name string, s *registry.Service) bool {
	err := h.checkBoth(rq, need, name, s)
	if err == nil {
		return true
	}
	// Only the rules that every manager has are no secret.
	if check := refusedBy(err); check == policy.CheckAndroidUIDs || check == policy.CheckOwnership {
		rq.throw(bio.Security, err.Error())
	} else {
		rq.throw(bio.Security, deniedMessage(need.action))
	}
	return false
}

func deniedMessage(action policy.Action) string {
	return "the policy does not allow this caller to " + action.String() + "; the manager's log or 'svcctl explain' says why"
}

// checkServiceAccess answers on behalf of a third party, true or not at all.
func (h *handler) checkServiceAccess(rq *request) {
	if !rq.in.Bool() {
		rq.in.Fail(bio.UnexpectedNull)
	}
	var subject policy.Caller
	end := rq.in.BeginSized()
	if rq.in.Remaining() > 0 {
		subject.Context = []byte(registry.NameFromRequest(rq.in.Units()).Text)
	}
	if rq.in.Remaining() > 0 {
		subject.PID = rq.in.Int32()
	}
	if rq.in.Remaining() > 0 {
		subject.UID = rq.in.Uint32()
	}
	rq.in.EndSized(end)
	name, permission := registry.NameFromRequest(rq.in.Units()).Text, registry.NameFromRequest(rq.in.Units()).Text
	if !h.wellFormed(rq) {
		return
	}
	if len(subject.Context) == 0 || name == "" {
		rq.throw(bio.Security, "the context and the name must not be empty")
		return
	}
	action, err := policy.ParseAction(permission)
	if err != nil {
		rq.throw(bio.Security, "the permission must be add, find or list")
		return
	}
	if action == policy.List {
		name = ""
	}
	need := right{action, policy.Indirect}
	if !h.require(rq, need, name, nil) {
		return
	}
	// Not recorded among the denials: the subject is only the caller's word.
	if h.ask(&subject, need, name, nil, nil) != nil {
		rq.throw(bio.Security, "the policy does not allow that context to "+permission)
		return
	}
	rq.succeed()
	rq.out.Bool(true)
}
