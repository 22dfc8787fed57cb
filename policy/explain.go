package policy

import (
	"errors"
	"fmt"
)

// The names of this package's policies, in [Grounds].
const (
	CheckRules       = "rules"
	CheckSELinux     = "selinux"
	CheckAndroidUIDs = "android_uids"
	CheckOwnership   = "ownership"
)

// Grounds say what decided a request.
type Grounds struct {
	Check  string // the policy's name
	Rule   string // such as "deny rule 2"; empty if no rule of a rules file decided
	File   string // the rules file, or the contexts file that labels the name
	Line   int    // 0 if no line decided
	Reason string // for people; callers' text in it is escaped
}

// A Denial is the error with which the policies of this package refuse.
type Denial struct{ Grounds }

func (d *Denial) Error() string {
	if d.File != "" && d.Line != 0 {
		return fmt.Sprintf("%s:%d: %s", d.File, d.Line, d.Reason)
	}
	return d.Reason
}

// A Decision is a policy's answer in full.
type Decision struct {
	Allowed bool

	// Grounds are those of the policy that refused, or else of the first that had
	// grounds to allow, with the reasons of the later ones.
	Grounds

	// Notes tell what could make the answer another.
	Notes []string
}

// Explain asks p as a manager would, but SELinux writes no audit line.
func Explain(p Policy, r Request) Decision {
	var d Decision
	r.decision = &d
	err := p.Check(&r)
	if denial, ok := errors.AsType[*Denial](err); ok {
		d.Grounds = denial.Grounds
	} else if err != nil {
		d.Grounds = Grounds{Reason: err.Error()}
	}
	d.Allowed = err == nil
	return d
}

// decide records the grounds of an answer, which are worked out only for a denial
// or under Explain.
func (r *Request) decide(allowed bool, g Grounds) error {
	switch {
	case !allowed:
		return &Denial{g}
	case r.decision.Check == "":
		r.decision.Grounds = g
	default:
		r.decision.Reason += "; " + g.Reason
	}
	return nil
}

func (r *Request) note(text string) {
	if r.decision != nil {
		r.decision.Notes = append(r.decision.Notes, text)
	}
}

func deny(check, reason string) error { return &Denial{Grounds{Check: check, Reason: reason}} }
