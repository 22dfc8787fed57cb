// Package policy decides whether a caller may add, find or list services, and
// says why. There are two checks, a rules file and SELinux; each one that is
// switched on must allow a request.
package policy

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
)

// Action is what a caller wants to do.
type Action uint8

// The actions. List concerns no name.
const (
	Add  = Action(selinux.Add)
	Find = Action(selinux.Find)
	List = Action(selinux.List)

	actionCount = List + 1
)

func (a Action) String() string { return selinux.Permission(a).String() }

// ParseAction reads "add", "find" or "list".
func ParseAction(word string) (Action, error) {
	for a := range actionCount {
		if a.String() == word {
			return a, nil
		}
	}
	return 0, fmt.Errorf("unknown action %q; the actions are add, find and list", word)
}

// Caller is who asks. Its Context is the driver's, nil if that gave none, and
// is not kept beyond the call.
type Caller = selinux.Caller

// Memo caches what a Checker has worked out about one name, so it must always
// be passed with that name. The zero value is ready, and it stays valid across
// reloads and from one Checker to the next.
type Memo struct {
	rules ruleMemo
	label selinux.Memo
}

// The values of Decision.Check.
const (
	CheckRules   = "rules"
	CheckSELinux = "selinux"
)

// Decision is an answer with its grounds.
type Decision struct {
	Allowed bool
	Check   string // the check that refused, else the first that allowed; empty if none is on
	Rule    string // such as "deny rule 2"; empty if no rule of the rules file decided
	Reason  string // for people; callers' text in it is escaped
	File    string // the rules file, or the contexts file that labels the name
	Line    int    // 0 if no line decided
}

// Checker answers access questions. It is not safe for concurrent use, except
// for NeedsContexts, HasRules and Describe. A nil *Checker allows everything.
type Checker struct {
	rules   *ruleSet
	selinux *selinux.Enforcer

	// When SELinux is not asked: why, and the labels that it would have used.
	whyNoSELinux string
	idleLabels   *contexts.Labels
}

// Allow reports whether who may do a to name, which is "" for List, and writes
// SELinux's audit lines. memo may be nil.
func (c *Checker) Allow(who *Caller, a Action, name string, memo *Memo) bool {
	if c == nil {
		return true
	}
	if a >= actionCount {
		return false
	}
	if memo == nil {
		return (c.rules == nil || c.rules.allows(c.rules.search(who.UID, a, name))) &&
			(c.selinux == nil || c.selinux.Allow(who, selinux.Permission(a), name, nil))
	}
	return (c.rules == nil || c.rules.allows(c.rules.recall(who.UID, a, name, &memo.rules))) &&
		(c.selinux == nil || c.selinux.Allow(who, selinux.Permission(a), name, &memo.label))
}

// Explain gives Allow's answer with its grounds, and writes no audit line.
func (c *Checker) Explain(who *Caller, a Action, name string) Decision {
	const unchecked = "no rules file is in force"
	if c == nil {
		return Decision{Allowed: true, Reason: unchecked}
	}
	if a >= actionCount {
		return Decision{Reason: "unknown action"}
	}
	d := Decision{Allowed: true, Reason: unchecked}
	if c.rules != nil {
		d = c.rules.explain(who.UID, a, name)
	}
	switch {
	case !d.Allowed:
		return d
	case c.selinux == nil:
		d.Reason += c.withoutSELinux(who, a, name)
		return d
	}
	answer := c.selinux.Explain(who, selinux.Permission(a), name)
	if answer.Allowed && c.rules != nil {
		d.Reason += "; " + answer.Reason
		return d
	}
	return Decision{Allowed: answer.Allowed, Check: CheckSELinux, Reason: answer.Reason, File: answer.Label.File, Line: answer.Label.Line}
}

// withoutSELinux is the remark for someone who may expect SELinux's opinion.
func (c *Checker) withoutSELinux(who *Caller, a Action, name string) string {
	if who.Context == nil && c.idleLabels == nil {
		return ""
	}
	remark := "; SELinux is not asked (" + c.whyNoSELinux + ")"
	if c.idleLabels == nil || a == List {
		return remark
	}
	if label, ok := c.idleLabels.Lookup(name); ok {
		return fmt.Sprintf("%s; the name's label is %s (%s:%d)", remark, label.Context, label.File, label.Line)
	}
	return remark + "; the name has no label, so SELinux would refuse it"
}

// CallerContext returns a copy of the context that Allow would use for who:
// nil without SELinux, and empty, which Allow refuses, if it cannot be learned.
func (c *Checker) CallerContext(who *Caller) []byte {
	if !c.NeedsContexts() {
		return nil
	}
	context, err := c.selinux.ContextOf(who)
	if err != nil {
		return []byte{}
	}
	return bytes.Clone(context)
}

// NeedsContexts reports whether SELinux is on, so that the driver should be
// asked for callers' contexts.
func (c *Checker) NeedsContexts() bool { return c != nil && c.selinux != nil }

// HasRules reports whether a rules file is in force.
func (c *Checker) HasRules() bool { return c != nil && c.rules != nil }

// Describe lists, for the start-up log, the checks that are in force and those that are not.
func (c *Checker) Describe() (inForce, notInForce []string) {
	if c.HasRules() {
		inForce = append(inForce, fmt.Sprintf("rules from %s (%d allow, %d deny)", c.rules.file, len(c.rules.rules)-c.rules.denies, c.rules.denies))
	} else {
		notInForce = append(notInForce, "rules file (no --policy)")
	}
	switch {
	case c == nil:
		notInForce = append(notInForce, "SELinux")
	case c.selinux == nil:
		notInForce = append(notInForce, "SELinux ("+c.whyNoSELinux+")")
	default:
		mode, files := c.selinux.AtStart()
		inForce = append(inForce, "SELinux ("+mode+"; labels from "+strings.Join(files, ", ")+")")
	}
	return inForce, notInForce
}
