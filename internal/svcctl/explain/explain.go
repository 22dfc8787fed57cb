// Package explain is the command that tells which rule allows or denies a request.
package explain

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/policy"
)

// The checks that the manager makes besides those of package policy.
const (
	checkAndroidUIDs = "android_uids"
	checkOwnership   = "ownership"
	checkName        = "name"
)

type explanation struct {
	Action  string   `json:"action"`
	Name    string   `json:"name,omitempty"`
	UID     *uint32  `json:"uid,omitempty"`
	Context string   `json:"context,omitempty"`
	Allowed bool     `json:"allowed"`
	Check   string   `json:"check,omitempty"`
	Rule    string   `json:"rule,omitempty"`
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
	Reason  string   `json:"reason"`
	Source  string   `json:"source"`
	Stale   bool     `json:"stale"`
	Notes   []string `json:"notes"`
}

// Command returns the explain command.
func Command(a *cli.App) *cobra.Command {
	var user, securityContext string
	var flags policyFlags
	cmd := &cobra.Command{
		Use:   "explain add|find|list [NAME]",
		Short: "Tell whether a caller may add, find or list, and which rule decides",
		Long: `Tell whether a user or an SELinux context may add or find a name, or list, and
the rule, file and line that decide. Exit with 1 if it may not.

The answer is for the settings of the running manager. With any of --policy,
--selinux, --service-contexts, --root and --android-uids, it is for a manager
started with those flags instead, and none needs to run.`,
		Example: `  svcctl explain add media.player --user media
  svcctl explain find media.drm --user 1000 --policy new-policy.toml
  svcctl explain find activity --context u:r:shell:s0`,
		Args:              cli.Operands(1, 2),
		ValidArgsFunction: completeExplain(a),
	}
	cmd.Flags().StringVarP(&user, "user", "u", "", "the caller's `user`, a name or a uid")
	cmd.Flags().StringVar(&securityContext, "context", "", "the caller's SELinux `context`")
	flags.declare(cmd)
	cmd.RunE = a.Run(func(ctx context.Context, args []string) error {
		action, err := policy.ParseAction(args[0])
		switch {
		case err != nil:
			return cli.Usage(err)
		case action == policy.List && len(args) > 1:
			return cli.Usagef("list concerns no name: leave out %q", args[1])
		case action != policy.List && len(args) == 1:
			return cli.Usagef("%v needs the name of a service", action)
		case user == "" && securityContext == "":
			return cli.Usagef("say who asks, with --user or --context")
		}
		checks, err := loadChecks(ctx, a, cmd, &flags)
		if err != nil {
			return err
		}
		e := &explanation{Action: action.String(), Name: strings.Join(args[1:], ""), Context: securityContext}
		if err := checks.explain(e, action, user); err != nil {
			return err
		}
		return printExplanation(a, e)
	})
	return cmd
}

func (c *checks) explain(e *explanation, action policy.Action, user string) error {
	var who policy.Caller
	if user != "" {
		var err error
		if who.UID, err = policy.LookupUser(c.options, user); err != nil {
			return cli.Usagef("--user: %w", err)
		}
		e.UID = &who.UID
	} else if c.checker.HasRules() {
		return cli.Usagef("the rules of %s go by uid: give --user too", c.options.RulesFile)
	}
	if e.Context != "" {
		who.Context = []byte(e.Context)
	} else if c.checker.NeedsContexts() {
		return cli.Usagef("SELinux is in force, and goes by context: give --context too")
	}

	d := c.checker.Explain(&who, action, e.Name)
	e.Allowed, e.Check, e.Rule, e.File, e.Line, e.Reason = d.Allowed, d.Check, d.Rule, d.File, d.Line, d.Reason
	e.Source, e.Stale, e.Notes = c.source, c.stale, append([]string{}, c.notes...)
	if action == policy.List && c.checker.NeedsContexts() && c.source != sourceManager {
		e.Notes = append(e.Notes, "SELinux checks list against the manager's context, which is taken to be "+c.options.Kernel.OwnContext)
	}
	if c.androidUIDs && action != policy.List {
		c.applyAndroidUIDs(e, action)
	}
	if action == policy.Add && e.Allowed {
		c.applyOwnership(e)
		c.applyNameRule(e)
	}
	return nil
}

func (e *explanation) deny(check, reason string) {
	e.Allowed, e.Check, e.Reason = false, check, reason
	e.Rule, e.File, e.Line = "", "", 0
}

// applyAndroidUIDs overrules the policy, as the manager makes this check first.
func (c *checks) applyAndroidUIDs(e *explanation, action policy.Action) {
	if e.UID == nil {
		e.Notes = append(e.Notes, "--android-uids is in force too: apps may not add, and isolated processes find little; give --user to include it")
		return
	}
	service := c.service(e.Name)
	switch {
	case action == policy.Add && dialect.IsApp(*e.UID):
		e.deny(checkAndroidUIDs, fmt.Sprintf("uid %d is an app's, and with --android-uids apps may not add services", *e.UID))
	case action == policy.Add && c.release.FixedAdders:
		e.Notes = append(e.Notes, "Android 4.4 also has a fixed list of the names that uids other than root and system may add")
	case action == policy.Add, !c.release.IsIsolated(*e.UID):
	case service == nil:
		e.Notes = append(e.Notes, "this uid is an isolated process's: it finds the service only if that was added with allowIsolated")
	case !service.AllowIsolated:
		e.deny(checkAndroidUIDs, fmt.Sprintf("uid %d is an isolated process's, and the service was added without allowIsolated", *e.UID))
	}
}

func (c *checks) applyOwnership(e *explanation) {
	switch owner := c.service(e.Name); {
	case !c.ownership, e.UID != nil && *e.UID == 0:
	case owner == nil || e.UID == nil:
		e.Notes = append(e.Notes, "without a rules file, only root or the owner's uid may replace a name while its service lives")
	case owner.UID != *e.UID:
		e.deny(checkOwnership, fmt.Sprintf("the name belongs to uid %d (pid %d); only that uid or root may replace it while it lives", owner.UID, owner.PID))
	}
}

func (c *checks) applyNameRule(e *explanation) {
	switch {
	case c.release.Legacy:
	case e.Name == dialect.ManagerName:
		e.deny(checkName, "the name is the manager's own")
	case !dialect.ValidName(e.Name):
		e.deny(checkName, "nobody may add this name: "+dialect.NameRule)
	}
}

func (c *checks) service(name string) *status.Service {
	if i := slices.IndexFunc(c.services, func(s status.Service) bool { return s.Name == name }); i >= 0 {
		return &c.services[i]
	}
	return nil
}

func printExplanation(a *cli.App, e *explanation) error {
	verdict, may, err := "allowed", "may", error(nil)
	if !e.Allowed {
		verdict, may, err = "denied", "may not", cli.ErrNo
	}
	who := e.Context
	if e.UID != nil {
		who = strings.TrimSpace(fmt.Sprintf("uid %d %s", *e.UID, e.Context))
	}
	reason := e.Reason
	if e.Line != 0 {
		reason = fmt.Sprintf("%s:%d: %s", e.File, e.Line, reason)
	} else if e.File != "" && !strings.Contains(reason, e.File) {
		reason = e.File + ": " + reason
	}
	lines := []string{strings.TrimSpace(fmt.Sprintf("%s: %s %s %s %s", verdict, who, may, e.Action, e.Name)), "  " + reason}
	if e.Source == sourceManager {
		lines = append(lines, "  (by the settings of the running manager)")
	}
	for _, note := range e.Notes {
		lines = append(lines, "  note: "+note)
	}
	for i := range lines {
		lines[i] = cli.Escape(lines[i])
	}
	a.Answer(e, "%s", strings.Join(lines, "\n"))
	return err
}

func completeExplain(a *cli.App) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
		switch {
		case len(args) == 0:
			return []string{"add", "find", "list"}, cobra.ShellCompDirectiveNoFileComp
		case args[0] == "list":
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.CompleteFirstName(cmd, args[1:], prefix)
	}
}
