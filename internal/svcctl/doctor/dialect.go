package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/gbinder"
)

const wrongDialect = "wrong_dialect"

// A speaker is something that has its own idea of the manager's release.
type speaker struct {
	name    string
	release *dialect.Release
	cure    string // what to change on its side, if anything can be
}

// A manager's dialect is one release's, or with anyHeader each caller's own.
type managerDialect struct {
	*dialect.Release
	anyHeader bool
}

func (m managerDialect) String() string {
	if m.anyHeader {
		return "Android 4.4 to 10, and " + m.Release.String()
	}
	return m.Release.String()
}

// understands compares what a client can find out of a stock manager too.
func (m managerDialect) understands(r *dialect.Release) bool {
	if m.anyHeader && r.Legacy {
		return true
	}
	for _, method := range []dialect.Method{dialect.CheckService, dialect.GetService2, dialect.AddService, dialect.TryUnregisterService} {
		if m.Code(method) != r.Code(method) || m.Result(method) != r.Result(method) {
			return false
		}
	}
	return m.Format.Layout == r.Format.Layout
}

func (e *examination) isVendor() bool {
	return e.app.Vendor || os.Getenv(cli.TagVariable) == dialect.TagVendor.String() || filepath.Base(e.Device) == "vndbinder"
}

// namedSpeakers returns the releases of --api and $BINDER_API.
func (e *examination) namedSpeakers() (speakers []speaker, err error) {
	if _, err := e.app.NamedRelease(); err != nil {
		return nil, err
	}
	for _, named := range [][2]string{{"--api", e.app.API}, {"$" + cli.APIVariable, os.Getenv(cli.APIVariable)}} {
		if name, level := named[0], named[1]; level != "" {
			release, err := dialect.Parse(level)
			if err != nil {
				return nil, cli.Usagef("%s: %w", name, err)
			}
			speakers = append(speakers, speaker{name, release, "leave out " + name + ", and the release is found out"})
		}
	}
	_, err = cli.DetectSystem(e.root)
	if _, isUsage := errors.AsType[cli.UsageError](err); isUsage {
		return nil, err
	}
	return speakers, nil
}

func (e *examination) examineDialect(ctx context.Context, report *status.Report, speakers []speaker) {
	spoken, err := e.probe(ctx, report)
	if err != nil {
		e.note("dialect", levelProblem, "unknown_manager", silence(err), "name the device of a servicemanager, such as /dev/binder")
		return
	}
	if report == nil && spoken.Release == dialect.Android9 {
		e.passed("dialect", "the manager speaks %v or older", spoken)
	} else {
		e.passed("dialect", "the manager speaks %v", spoken)
	}
	if len(speakers) > 0 && spoken.understands(speakers[0].release) {
		e.examineTag(ctx, speakers[0])
	}
	system, _ := cli.DetectSystem(e.root)
	if own := cli.SystemRelease(system, e.isVendor()); own != nil {
		speakers = append(speakers, speaker{name: "the system under " + e.root, release: own})
	}
	for _, s := range speakers {
		if spoken.understands(s.release) {
			e.passed("dialect", "%s agrees: %v", s.name, s.release)
			continue
		}
		cure := "start the manager with --api " + s.release.Name
		if s.cure != "" {
			cure = s.cure + "; or " + cure
		}
		e.note("dialect", levelProblem, wrongDialect, fmt.Sprintf("%s has %v, which the manager does not speak", s.name, s.release), cure)
	}
	if !device.IsEmbedded(e.Device) {
		e.examineGbinder(spoken)
	}
	if report == nil {
		return
	}
	for _, foreign := range report.ForeignDialects {
		e.note("dialect", levelWarning, wrongDialect, "since the manager started, a caller has tried "+foreign,
			"the manager's log has its uid and pid: configure that program, or start the manager with its --api (and --vendor for tag VNDR)")
	}
}

// probe finds the manager's dialect, whatever the user says that it is.
func (e *examination) probe(ctx context.Context, report *status.Report) (spoken managerDialect, err error) {
	if report != nil && report.Settings.Root != "" {
		release, _ := dialect.Parse(report.Settings.API)
		return managerDialect{cmp.Or(release, dialect.Android14), report.Settings.API == ""}, nil
	}
	unbiased := *e.app
	unbiased.API = "auto"
	err = unbiased.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
		spoken.Release, err = cli.ReleaseOf(ctx, sm)
		return unbiased.FromManager(err)
	})
	if err == nil && spoken.Release == dialect.Android14 {
		unbiased.API = dialect.Android9.Name
		spoken.anyHeader = lookUpManager(ctx, &unbiased) == nil
	}
	return spoken, err
}

// lookUpManager makes the one request that our manager never logs as foreign.
func lookUpManager(ctx context.Context, a *cli.App) error {
	err := a.WithService(ctx, dialect.ManagerName, func(context.Context, cli.Target) error { return nil })
	if errors.Is(err, client.ErrNotFound) {
		return nil
	}
	return err
}

// examineTag tries the named release, with which a client does not find out the tag.
func (e *examination) examineTag(ctx context.Context, s speaker) {
	if err := lookUpManager(ctx, e.app); errors.Is(err, binder.ErrBadType) {
		e.note("dialect", levelProblem, wrongDialect, "the manager refuses requests made with "+s.name+": it expects another side's tag",
			s.cure+"; or name the manager's tag in $BINDER_TAG: SYST, or VNDR for a vendor's")
	}
}

func (e *examination) examineGbinder(spoken managerDialect) {
	setting, found := gbinder.Load(e.machine).For(e.Device)
	switch {
	case !found:
	case setting.Speaks(spoken.Release), spoken.anyHeader && (setting.Speaks(dialect.Android9) || setting.Speaks(dialect.Android10)):
		e.passed("dialect", "libgbinder agrees: %v", setting)
	default:
		level := levelProblem
		if setting.File == "" {
			level = levelWarning // its programs may choose for themselves
		}
		e.note("dialect", level, wrongDialect, fmt.Sprintf("libgbinder has %v, which the manager does not speak", setting), setting.Cure(spoken.Release))
	}
}
