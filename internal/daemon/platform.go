package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/config"
	"github.com/go-svcmgr/servicemanager/internal/logs"
	"github.com/go-svcmgr/servicemanager/internal/vintf"
	"github.com/go-svcmgr/servicemanager/policy"
)

// platform is the options, with the defaults that depend on the system.
type platform struct {
	Options
	android *android.System // nil unless the root holds Android
	verdict android.Verdict // empty unless the release was told from the system
	doubt   string          // why the release may be the wrong one
}

// detect returns a platform that can choose a log even when it fails.
func detect(opts Options) (*platform, error) {
	p := &platform{Options: opts}
	if info, err := os.Stat(opts.Root); err != nil || !info.IsDir() {
		return p, configError{fmt.Errorf("--root %q is not a directory; name the one that holds Android's system and vendor", opts.Root)}
	}
	var err error
	p.android, err = android.Detect(opts.Root)
	if _, isUnknown := errors.AsType[*android.UnknownReleaseError](err); isUnknown && p.Release != nil {
		err = nil
	}
	if err == nil && p.android != nil && p.Release == nil {
		p.verdict, err = p.android.Release(opts.Vendor)
		p.Release, p.doubt = p.verdict.Release, p.verdict.Doubt
	}
	if err != nil {
		return p, configError{err}
	}
	return p, nil
}

// api is 0 when each request is answered in its own dialect.
func (p *platform) api() int {
	if p.Release == nil {
		return 0
	}
	return p.Release.API
}

func (p *platform) dialectName() string {
	name := "each caller's own, with Android 14's codes"
	if p.Release != nil {
		name = p.Release.String()
	}
	if p.Vendor {
		name += ", vendor"
	}
	return name
}

func (p *platform) androidUIDs() bool {
	if p.AndroidUIDs != nil {
		return *p.AndroidUIDs
	}
	return p.android != nil
}

// ownership is the rule that stands in for a policy.
func (p *platform) ownership() bool { return p.android == nil && p.PolicyFile == "" }

func (p *platform) loadPolicy(log *slog.Logger) (*policy.Checker, error) {
	return policy.New(policy.Options{
		RulesFile: p.PolicyFile, SELinux: p.SELinux, ContextFiles: p.ContextFiles,
		Root: p.Root, Vendor: p.Vendor, API: p.api(), Android: p.android != nil,
		Audit: func(line string) {
			if logs.IsAudit(line) {
				log.Error(line)
			} else {
				log.Error("SELinux problem", "detail", line) // a constant message, so that floods are summarised
			}
		},
	})
}

func (p *platform) loadConfig() (*config.Config, error) {
	if p.ConfigFile == "" {
		return &config.Config{}, nil
	}
	return config.Read(p.ConfigFile)
}

// openVINTF returns nil where the manager has no VINTF checks.
func (p *platform) openVINTF(log *slog.Logger) *vintf.Source {
	if p.Vendor {
		return nil
	}
	opts := vintf.Options{Root: p.Root, API: p.api(), Recovery: p.android.IsRecovery(), Running: p.android.IsRunning(), Property: p.android.Property, Log: log}
	if p.Release != nil {
		opts.Quarter = p.Release.Quarter
	}
	return vintf.Open(opts)
}

// checks lists the access checks that are in force, and those that are not.
func (p *platform) checks(checker *policy.Checker, manifests *vintf.Manifests) (inForce, notInForce []string) {
	inForce, notInForce = checker.Describe()
	if p.ownership() {
		inForce = append(inForce, "ownership (only root or its owner's uid may replace a live name)")
	}
	if p.androidUIDs() {
		inForce = append(inForce, "Android's app and isolated uids")
	}
	if manifests != nil {
		inForce = append(inForce, fmt.Sprintf("VINTF (%d declared)", manifests.Len()))
	}
	if len(inForce) == 0 {
		inForce = []string{"none"}
	}
	return inForce, notInForce
}
