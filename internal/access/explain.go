package access

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
)

// CheckName is the check that a manager makes of a name, once the policy has allowed an add.
const CheckName = "name"

// Explain answers r as the manager does. It also returns the name's SELinux label,
// if there are files to tell it, whether or not SELinux is asked.
func (c *Checks) Explain(r policy.Request) (d policy.Decision, label string) {
	d = policy.Explain(c.Policy, r)
	if d.Allowed && r.Action == policy.Add {
		release := cmp.Or(c.Release, dialect.Android14)
		if fault := release.NameFault(r.Name, release); fault != "" {
			d.Allowed, d.Grounds = false, policy.Grounds{Check: CheckName, Reason: fault}
		}
	}
	d.Reason = cmp.Or(d.Reason, "no rules file is in force")
	labels := c.labels()
	if d.Allowed && c.SELinux == nil && (r.Caller.Context != nil || len(c.ContextFiles) > 0) {
		d.Reason += "; SELinux is not asked (" + c.whyNoSELinux + ")"
	}
	if labels == nil || r.Action == policy.List {
		return d, ""
	}
	found, ok := labels.Lookup(r.Name)
	switch {
	case !ok:
		d.Notes = append(d.Notes, "the name has no label, so SELinux refuses it wherever it is asked; "+lineToAdd(r.Name))
		return d, ""
	case found.Name == contexts.Fallback:
		d.Notes = append(d.Notes, fmt.Sprintf("%s has no line of its own, so it gets the label of *, %s (%s:%d), on which Android's policy allows nothing; %s",
			r.Name, found.Context, found.File, found.Line, lineToAdd(r.Name)))
	case c.SELinux == nil:
		d.Notes = append(d.Notes, fmt.Sprintf("the name's label is %s (%s:%d)", found.Context, found.File, found.Line))
	}
	return d, found.Context
}

func (c *Checks) labels() *contexts.Labels {
	if !c.Android && c.SELinux == nil && len(c.ContextFiles) == 0 {
		return nil
	}
	labels, _ := c.Contexts().Load() // Load has failed already if it matters
	return labels
}

func lineToAdd(name string) string {
	word := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, strings.ToLower(name))
	return fmt.Sprintf("add a line such as '%s u:object_r:%s_service:s0' to the service contexts, and declare that type in the policy", name, word)
}
