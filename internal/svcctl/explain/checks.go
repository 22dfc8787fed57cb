package explain

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// Where the settings behind an explanation come from.
const (
	sourceManager = "manager"
	sourceFlags   = "flags"
	sourceSystem  = "system"
)

// policyFlags are the daemon's flags of the same names.
type policyFlags struct {
	options     access.Options
	androidUIDs bool
}

func (f *policyFlags) declare(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.options.RulesFile, "policy", "", "decide by the rules in this `file`")
	flags.Var(&f.options.SELinux, "selinux", "ask the kernel's SELinux policy")
	flags.StringArrayVar(&f.options.ContextFiles, "service-contexts", nil, "take services' SELinux labels from this `file`; repeatable")
	flags.StringVar(&f.options.Root, "root", "/", "read Android's files under this `dir`")
	flags.BoolVar(&f.androidUIDs, "android-uids", false, "apps may not add, and isolated uids find only what allows them (default: on only on Android)")
	flags.Var(&f.options.HostUIDs, "host-uid", "exempt this `uid` from Android's rules for apps; repeatable")
	cli.CompleteFiles(cmd, "policy", "service-contexts", "root")
	cli.CompleteWords(cmd, "selinux", "auto", "on", "off")
}

func (*policyFlags) given(cmd *cobra.Command) bool {
	return slices.ContainsFunc([]string{"policy", "selinux", "service-contexts", "root", "android-uids", "host-uid"}, cmd.Flags().Changed)
}

// checks are those that some manager makes.
type checks struct {
	*access.Checks
	services []status.Service // of a running manager

	source string
	stale  bool
}

func loadChecks(ctx context.Context, a *cli.App, cmd *cobra.Command, flags *policyFlags) (*checks, error) {
	if flags.given(cmd) {
		if cmd.Flags().Changed("android-uids") {
			flags.options.AndroidUIDs = &flags.androidUIDs
		}
		return namedChecks(a, flags.options, sourceFlags)
	}
	const cure = "to explain a policy offline, name it with --policy or --root"
	if name, _ := device.Resolve(a.Device); device.IsElsewhere(name) {
		return nil, cli.Usagef("the manager's files are on its machine: run this there or, %s", cure)
	}
	report, err := a.FetchReport(ctx)
	if err == nil && report.Settings.Root == "" {
		// Not even Android's files stand in for it: the program may have chosen any policy.
		return nil, fmt.Errorf("the manager is embedded in a program, whose policy is its own; %s", cure)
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

func namedChecks(a *cli.App, options access.Options, source string) (*checks, error) {
	release, err := a.NamedRelease()
	if err != nil {
		return nil, err
	}
	options.Vendor, options.ManagerContext = a.Vendor, "u:r:servicemanager:s0"
	if a.Vendor {
		options.ManagerContext = "u:r:vndservicemanager:s0"
	}
	options.Release = release
	return newChecks(options, source)
}

func managerChecks(report *status.Report) (*checks, error) {
	c, err := newChecks(access.FromSettings(&report.Settings), sourceManager)
	if err != nil {
		return nil, fmt.Errorf("reading the running manager's policy: %w", err)
	}
	c.services, c.stale = report.Services, c.ChangedSince(&report.Settings)
	return c, nil
}

// newChecks completes the options with what the daemon would find of the system.
func newChecks(options access.Options, source string) (*checks, error) {
	system, err := cli.DetectSystem(options.Root)
	if _, unknown := errors.AsType[*android.UnknownReleaseError](err); err != nil && (!unknown || options.Release == nil) {
		return nil, err
	}
	// A running manager has told what it found, in a root that may not be ours.
	if options.Android = system != nil; source != sourceManager {
		options = options.On(system)
	}
	if options.Release == nil {
		options.Release = cli.SystemRelease(system, options.Vendor)
	}
	loaded, err := access.Load(options)
	return &checks{Checks: loaded, source: source}, err
}
