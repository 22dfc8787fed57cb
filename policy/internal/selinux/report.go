package selinux

import (
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
)

// Answer is a decision with its grounds.
type Answer struct {
	Allowed bool
	Reason  string
	Label   contexts.Label // of the name; zero if it has none
}

// Explain gives Allow's answer with its grounds, and writes no audit line.
func (e *Enforcer) Explain(who *Caller, perm Permission, name string) Answer {
	var j judgement
	e.judge(&j, who, perm, name, nil)
	answer := Answer{Allowed: j.allowed, Reason: "SELinux: " + e.reason(&j, perm, name)}
	if j.target != nil {
		answer.Label = *j.target
	}
	return answer
}

func (e *Enforcer) reason(j *judgement, perm Permission, name string) string {
	switch j.ground {
	case brokenReload:
		return e.brokenReason()
	case noContext:
		return "the caller's context is unknown: " + j.err.Error()
	case noLabel:
		return fmt.Sprintf("no match for %s in the service contexts; add a line for it", escape(name, maxLoggedName))
	case unknownPermission:
		if j.allowed {
			return fmt.Sprintf("the policy does not define %s { %v }, and allows what it does not define", className, perm)
		}
		return fmt.Sprintf("the policy does not define %s { %v }; add it", className, perm)
	case invalidContext:
		return fmt.Sprintf("%s or %s is not a valid context in the loaded policy", escape(string(j.source), contexts.MaxSize), j.target.Context)
	case failedQuery:
		return "cannot ask the kernel: " + j.err.Error()
	default:
		return e.policyReason(j, perm)
	}
}

func (e *Enforcer) policyReason(j *judgement, perm Permission) string {
	rule := fmt.Sprintf("allow %s %s:%s %v;", typeOf(string(j.source)), typeOf(j.target.Context), className, perm)
	switch {
	case j.vector.allowed&e.policy.bits[perm] != 0:
		return "the policy grants '" + rule + "'"
	case !j.allowed:
		return "the policy does not grant '" + rule + "'"
	case e.policy.enforcing:
		return "the caller's domain is permissive, though the policy does not grant '" + rule + "'"
	}
	return "the system is permissive, though the policy does not grant '" + rule + "'"
}

func (e *Enforcer) brokenReason() string {
	return "refusing every request until this is put right: " + e.broken.Error()
}

// typeOf returns the third part of user:role:type:level.
func typeOf(context string) string {
	parts := strings.SplitN(context, ":", 4)
	return parts[min(2, len(parts)-1)]
}

func (e *Enforcer) log(line string) {
	if e.audit != nil {
		e.audit(line)
	}
}

func (e *Enforcer) report(j *judgement, who *Caller, perm Permission, name string) {
	if j.ground != byPolicy {
		e.log("SELinux: " + e.reason(j, perm, name))
		return
	}
	bit := e.policy.bits[perm]
	granted := j.vector.allowed&bit != 0
	if j.allowed && !granted {
		j.vector.auditDeny &^= bit // a permissive denial is logged once while it is cached
	}
	e.log(e.avcLine(j, granted, who, perm, name))
}

// The releases in which the audit line changed.
const (
	api7  = 24
	api8  = 26
	api11 = 30
)

// avcLine is stock's line to the byte, as audit2allow and people's scripts expect.
func (e *Enforcer) avcLine(j *judgement, granted bool, who *Caller, perm Permission, name string) string {
	verdict, suffix := "denied", " permissive=0"
	switch {
	case granted:
		verdict, suffix = "granted", ""
	case e.source.API == api8:
		suffix = ""
	case j.allowed:
		suffix = " permissive=1"
	}
	return fmt.Sprintf("avc:  %s  { %v } for %s scontext=%s tcontext=%s tclass=%s%s",
		verdict, perm, e.subject(who, perm, name), escape(string(j.source), contexts.MaxSize), j.target.Context, className, suffix)
}

func (e *Enforcer) subject(who *Caller, perm Permission, name string) string {
	word := escape(name, maxLoggedName)
	switch api := e.source.API; {
	case api == 0 || api >= api11:
		if perm == List {
			word = className
		}
		return fmt.Sprintf("pid=%d uid=%d name=%s", who.PID, who.UID, word)
	case api < api7 && perm == List:
		return "service=NULL"
	case api < api7:
		return "service=" + word
	case perm == List:
		return ""
	}
	return fmt.Sprintf("service=%s pid=%d uid=%d", word, who.PID, who.UID)
}

// maxLoggedName keeps a line within one record of the kernel's log, even if every byte is escaped.
const maxLoggedName = 128

// escape makes a caller's text one harmless word: it can start no line or
// field of its own, which would make audit2allow propose the caller's rule.
func escape(text string, limit int) string {
	var b strings.Builder
	for i := range min(len(text), limit) {
		if c := text[i]; c <= ' ' || c > '~' || strings.IndexByte(`\="'{}`, c) >= 0 {
			fmt.Fprintf(&b, `\x%02x`, c)
		} else {
			b.WriteByte(c)
		}
	}
	if len(text) > limit {
		b.WriteString("...")
	}
	return b.String()
}
