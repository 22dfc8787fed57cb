package explain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/policy"
)

// Where the settings behind an explanation come from.
const (
	sourceManager = "manager"
	sourceFlags   = "flags"
	sourceSystem  = "system"
)

// policyFlags are the daemon's flags of the same names.
type policyFlags struct {
	options     policy.Options
	androidUIDs bool
}

func (f *policyFlags) declare(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.options.RulesFile, "policy", "", "decide by the rules in this `file`")
	flags.Var(&f.options.SELinux, "selinux", "ask the kernel's SELinux policy")
	flags.StringArrayVar(&f.options.ContextFiles, "service-contexts", nil, "take services' SELinux labels from this `file`; repeatable")
	flags.StringVar(&f.options.Root, "root", "/", "read Android's files under this `dir`")
	flags.BoolVar(&f.androidUIDs, "android-uids", false, "apps may not add, and isolated uids find only what allows them (default: on only on Android)")
	cli.CompleteFiles(cmd, "policy", "service-contexts", "root")
	cli.CompleteWords(cmd, "selinux", "auto", "on", "off")
}

func (*policyFlags) given(cmd *cobra.Command) bool {
	return slices.ContainsFunc([]string{"policy", "selinux", "service-contexts", "root", "android-uids"}, cmd.Flags().Changed)
}

// checks are those that some manager makes.
type checks struct {
	options                policy.Options
	checker                *policy.Checker
	release                *dialect.Release
	androidUIDs, ownership bool
	services               []status.Service // of a running manager

	source string
	stale  bool
	notes  []string
}

func loadChecks(ctx context.Context, a *cli.App, cmd *cobra.Command, flags *policyFlags) (*checks, error) {
	if flags.given(cmd) {
		c, err := namedChecks(a, flags.options, sourceFlags)
		if err == nil && cmd.Flags().Changed("android-uids") {
			c.androidUIDs = flags.androidUIDs
		}
		return c, err
	}
	const cure = "to explain a policy offline, name it with --policy or --root"
	report, err := a.FetchReport(ctx)
	if err == nil && report.Settings.Root == "" {
		err = cli.ErrNoReport
	}
	if err == nil {
		return managerChecks(&report)
	}
	// On Android the system's files are the policy of a stock manager too.
	if errors.Is(err, cli.ErrNoReport) || errors.Is(err, client.ErrNoManager) {
		if system, _ := android.Detect("/"); system != nil {
			return namedChecks(a, flags.options, sourceSystem)
		}
	}
	return nil, fmt.Errorf("%w; %s", err, cure)
}

func namedChecks(a *cli.App, options policy.Options, source string) (*checks, error) {
	release, err := a.NamedRelease()
	if err != nil {
		return nil, err
	}
	options.Vendor, options.Kernel.OwnContext = a.Vendor, "u:r:servicemanager:s0"
	if a.Vendor {
		options.Kernel.OwnContext = "u:r:vndservicemanager:s0"
	}
	c, err := newChecks(options, release)
	if err != nil {
		return nil, err
	}
	c.source, c.androidUIDs, c.ownership = source, c.options.Android, !c.options.Android && options.RulesFile == ""
	return c, nil
}

func managerChecks(report *status.Report) (*checks, error) {
	s := report.Settings
	options := policy.Options{RulesFile: s.PolicyFile, SELinux: policy.Off, ContextFiles: s.ContextFiles, Root: s.Root, Vendor: s.Vendor}
	if s.SELinux {
		options.SELinux, options.Kernel.OwnContext = policy.On, s.OwnContext
	}
	release, _ := dialect.Parse(s.API)
	c, err := newChecks(options, release)
	if err != nil {
		return nil, fmt.Errorf("reading the running manager's policy: %w", err)
	}
	c.source, c.androidUIDs, c.ownership, c.services = sourceManager, s.AndroidUIDs, s.Ownership, report.Services
	if info, err := os.Stat(s.PolicyFile); err == nil && uint64(info.ModTime().UnixNano()) != s.PolicyModTime {
		c.stale = true
		c.notes = []string{s.PolicyFile + " has changed since the manager read it: this answer holds after a reload (SIGHUP)"}
	}
	return c, nil
}

// newChecks completes the options as the daemon does. release may be nil.
func newChecks(options policy.Options, release *dialect.Release) (*checks, error) {
	system, err := cli.DetectSystem(options.Root)
	if _, unknown := errors.AsType[*android.UnknownReleaseError](err); err != nil && (!unknown || release == nil) {
		return nil, err
	}
	if options.Android = system != nil; release == nil {
		release = cli.SystemRelease(system, options.Vendor)
	}
	if release != nil {
		options.API = release.API
	}
	checker, err := policy.New(options)
	return &checks{options: options, checker: checker, release: cmp.Or(release, dialect.Android14)}, err
}
