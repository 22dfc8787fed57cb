package doctor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/gbinder"
)

const wrongDialect = "wrong_dialect"

// A speaker is something that has its own idea of the manager's release.
type speaker struct {
	name     string
	release  *dialect.Release
	cure     string // what to change on its side, if anything can be
	evidence string // to go behind a sentence
}

func (e *examination) isVendor(report *status.Report) bool {
	return e.app.Vendor || os.Getenv(cli.TagVariable) == dialect.TagVendor.String() ||
		filepath.Base(e.Device) == "vndbinder" || report != nil && report.Settings.Vendor
}

// namedSpeakers returns the releases of --api and $BINDER_API.
func (e *examination) namedSpeakers() (speakers []speaker, err error) {
	if _, err := e.app.NamedRelease(); err != nil {
		return nil, err
	}
	for _, named := range [][2]string{{"--api", e.app.API}, {"$" + cli.APIVariable, os.Getenv(cli.APIVariable)}} {
		if name, level := named[0], named[1]; level != "" && level != "auto" {
			release, err := dialect.Parse(level)
			if err != nil {
				return nil, cli.Usagef("%s: %w", name, err)
			}
			speakers = append(speakers, speaker{name: name, release: release, cure: "leave out " + name + ", and the release is found out"})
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
	e.passed("dialect", "the manager speaks %v", spoken)
	if len(speakers) > 0 && spoken.understands(speakers[0].release) {
		e.examineTag(ctx, speakers[0])
	}
	for _, s := range speakers {
		e.compare(spoken, s)
	}
	e.examineSystem(ctx, spoken, e.isVendor(report))
	if !device.IsEmbedded(e.Device) {
		e.examinePrograms(spoken)
		e.examineGbinder(spoken)
	}
	if report == nil {
		return
	}
	for _, foreign := range report.ForeignDialects {
		e.note("dialect", levelWarning, wrongDialect, "since the manager started, a caller has tried "+foreign,
			"the manager's log has its uid and pid: configure that program, or start the manager with its --api and --tag")
	}
}

// compare reports whether the manager understands s.
func (e *examination) compare(spoken managerDialect, s speaker) bool {
	if spoken.understands(s.release) {
		e.passed("dialect", "%s agrees: %v%s", s.name, s.release, s.evidence)
		return true
	}
	cure := "start the manager with --api " + s.release.Name
	if s.cure != "" {
		cure = s.cure + "; or " + cure
	}
	e.note("dialect", levelProblem, wrongDialect, fmt.Sprintf("%s has %v, which the manager does not speak%s", s.name, s.release, s.evidence), cure)
	return false
}

// examineSystem does not let a guess confirm the daemon, which guesses alike.
func (e *examination) examineSystem(ctx context.Context, spoken managerDialect, vendor bool) {
	system, err := cli.DetectSystem(e.root)
	if system == nil || err != nil {
		return
	}
	verdict, err := system.Release(vendor)
	if err != nil {
		return
	}
	s := speaker{name: "the system under " + e.root, release: verdict.Release, evidence: " (" + strings.Join(verdict.Evidence, "; ") + ")"}
	if verdict.Doubt != "" {
		e.note("dialect", levelWarning, "dialect_unconfirmed", fmt.Sprintf("%s may have %v, but %s", s.name, s.release, verdict.Doubt),
			"run this as root while the system's programs run, which shows the libbinder that they use; if it differs, start the manager with its --api")
		if verdict.Library == "" {
			return
		}
	}
	if e.compare(spoken, s) && errors.Is(e.lookUpManager(ctx, spoken.Release, verdict.Tag.String()), dialect.ErrMismatch) {
		e.note("dialect", levelProblem, wrongDialect, fmt.Sprintf("%s has the tag %v, which the manager refuses", s.name, verdict.Tag),
			fmt.Sprintf("start the manager with --tag %v; or, if it is the vendor's, run this with --vendor", verdict.Tag))
	}
}

// examineTag tries the named release, with which a client does not find out the tag.
func (e *examination) examineTag(ctx context.Context, s speaker) {
	if err := e.lookUpManager(ctx, s.release, ""); errors.Is(err, dialect.ErrMismatch) {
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
