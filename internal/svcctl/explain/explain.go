// Package explain is the command that tells which rule allows or denies a request.
package explain

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/policy"
)

type explanation struct {
	Action  string   `json:"action"`
	Name    string   `json:"name,omitempty"`
	UID     *uint32  `json:"uid,omitempty"`
	Context string   `json:"context,omitempty"`
	Peer    string   `json:"peer,omitempty"`
	Allowed bool     `json:"allowed"`
	Check   string   `json:"check,omitempty"`
	Rule    string   `json:"rule,omitempty"`
	File    string   `json:"file,omitempty"`
	Line    int      `json:"line,omitempty"`
	Reason  string   `json:"reason"`
	Label   string   `json:"label,omitempty"`
	Source  string   `json:"source"`
	Stale   bool     `json:"stale"`
	Notes   []string `json:"notes"`
}

// Command returns the explain command.
func Command(a *cli.App) *cobra.Command {
	var user, securityContext string
	var flags policyFlags
	var peer policy.Peer
	var anonymous bool
	cmd := &cobra.Command{
		Use:   "explain add|find|list [NAME]",
		Short: "Tell whether a caller may add, find or list, and which rule decides",
		Long: `Tell whether a user or an SELinux context may add or find a name, or list, and
the rule, file and line that decide. Exit with 1 if it may not.

The answer is for the settings of the running manager. With any of --policy,
--selinux, --service-contexts, --root, --android-uids and --host-uid, it is for
a manager started with those flags instead, and none needs to run.`,
		Example: `  svcctl explain add media.player --user media
  svcctl explain find media.drm --user 1000 --policy new-policy.toml
  svcctl explain find activity --context u:r:shell:s0`,
		Args:              cli.Operands(1, 2),
		ValidArgsFunction: completeExplain(a),
	}
	cmd.Flags().StringVarP(&user, "user", "u", "", "the caller's `user`, a name or a uid")
	cmd.Flags().StringVar(&securityContext, "context", "", "the caller's SELinux `context`")
	cmd.Flags().StringArrayVar(&peer.Identities, "certificate", nil, "a `name` in the certificate of a caller over RPC; repeatable")
	cmd.Flags().Uint32Var(&peer.CID, "cid", 0, "the vsock `CID` of a caller over RPC")
	cmd.Flags().BoolVar(&anonymous, "anonymous", false, "the caller came over RPC, and nothing is known of it")
	flags.declare(cmd)
	cmd.RunE = a.Run(func(ctx context.Context, args []string) error {
		action, err := policy.ParseAction(args[0])
		var who policy.Caller
		if len(peer.Identities) > 0 || peer.CID != 0 {
			who.Peer = &peer
		}
		if who.Peer != nil || anonymous {
			who.UID = policy.NoUID
		}
		switch {
		case err != nil:
			return cli.Usage(err)
		case action == policy.List && len(args) > 1:
			return cli.Usagef("list concerns no name: leave out %q", args[1])
		case action != policy.List && len(args) == 1:
			return cli.Usagef("%v needs the name of a service", action)
		case user == "" && securityContext == "" && who.UID != policy.NoUID:
			return cli.Usagef("say who asks, with --user or --context; over RPC, with --certificate, --cid or --anonymous")
		}
		checks, err := loadChecks(ctx, a, cmd, &flags)
		if err != nil {
			return err
		}
		e := &explanation{Action: action.String(), Name: strings.Join(args[1:], ""), Context: securityContext, Peer: who.Peer.String()}
		if err := checks.explain(e, action, who, user); err != nil {
			return err
		}
		return printExplanation(a, e)
	})
	return cmd
}

func (c *checks) explain(e *explanation, action policy.Action, who policy.Caller, user string) error {
	r := policy.Request{Caller: who, Action: action, Name: e.Name, Service: c.service(e.Name)}
	if user != "" {
		var err error
		if r.Caller.UID, err = c.Accounts().LookupUser(user); err != nil {
			return cli.Usagef("--user: %w", err)
		}
		e.UID = &r.Caller.UID
	} else if c.Rules != nil && who.UID != policy.NoUID {
		return cli.Usagef("the rules of %s go by uid: give --user too", c.RulesFile)
	}
	if e.Context != "" {
		r.Caller.Context = []byte(e.Context)
	} else if c.SELinux != nil && who.UID != policy.NoUID {
		return cli.Usagef("SELinux is in force, and goes by context: give --context too")
	}

	d, label := c.Explain(r)
	e.Allowed, e.Check, e.Rule, e.File, e.Line, e.Reason = d.Allowed, d.Check, d.Rule, d.File, d.Line, d.Reason
	e.Label, e.Source, e.Stale, e.Notes = label, c.source, c.stale, append([]string{}, d.Notes...)
	if c.stale {
		e.Notes = append(e.Notes, c.RulesFile+" has changed since the manager read it: this answer holds after a reload (SIGHUP)")
	}
	if action == policy.List && c.SELinux != nil && c.source != sourceManager {
		e.Notes = append(e.Notes, "SELinux checks list against the manager's context, which is taken to be "+c.ManagerContext)
	}
	if user == "" && who.UID != policy.NoUID && action != policy.List && (c.UIDs || c.Ownership && action == policy.Add) {
		e.Notes = append(e.Notes, "checks that go by uid are in force too, and were answered for root; give --user to include them")
	}
	return nil
}

func (c *checks) service(name string) *policy.Service {
	for _, s := range c.services {
		if s.Name == name {
			return s.ForPolicy()
		}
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
	who = cmp.Or(strings.TrimSpace(who+" "+e.Peer), "an anonymous peer")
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
