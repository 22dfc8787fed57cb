package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/config"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/endpoint"
	"github.com/go-svcmgr/servicemanager/internal/vintf"
)

// platform is the options, with the defaults that depend on the system.
type platform struct {
	Options
	credentials endpoint.Credentials
	android     *android.System // nil unless the root holds Android
	verdict     android.Verdict // empty unless the release was told from the system
	doubt       string          // why the release may be the wrong one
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
	if p.Tag == 0 {
		p.Tag = p.android.Tag(p.Vendor, p.Release)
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
	if name, _ := device.Resolve(p.Device); device.IsRPC(name) {
		return "Android 16's, over RPC"
	}
	name := "each caller's own, with Android 14's codes"
	if p.Release != nil {
		name = p.Release.String()
	}
	if p.Vendor {
		name += ", vendor"
	} else if p.Tag != dialect.TagSystem {
		name += ", tag " + p.Tag.String()
	}
	return name
}

// contradiction returns the system's own release, if its libbinder is not that of --api.
func (p *platform) contradiction() (own android.Verdict, contradicts bool) {
	if p.android == nil || p.verdict.Release != nil {
		return own, false
	}
	own, err := p.android.Release(p.Vendor)
	return own, err == nil && own.Library != "" && !own.Release.LooksLike(p.Release)
}

// apiName is empty when each request is answered in its own dialect.
func (p *platform) apiName() string {
	if p.Release == nil {
		return ""
	}
	return p.Release.Name
}

func (p *platform) loadAccess(log *slog.Logger) (*access.Checks, error) {
	return access.Load(access.Options{
		RulesFile: p.PolicyFile, SELinux: p.SELinux, ContextFiles: p.ContextFiles, AndroidUIDs: p.AndroidUIDs,
		HostUIDs: p.HostUIDs, Root: p.Root, Vendor: p.Vendor, Release: p.Release, Log: log,
	}.On(p.android))
}

func (p *platform) loadConfig() (*config.Config, error) {
	if p.ConfigFile == "" {
		return &config.Config{}, nil
	}
	return config.Read(p.ConfigFile)
}

// openVINTF returns nil where the manager has no VINTF checks.
func (p *platform) openVINTF(log *slog.Logger, property func(name string) string) *vintf.Source {
	if p.Vendor {
		return nil
	}
	return vintf.Open(vintf.Options{Root: p.Root, Recovery: p.android.IsRecovery(), Running: p.android.IsRunning(), Property: property, Log: log}.For(p.Release))
}

// describeChecks lists the access checks that are in force, and those that are not.
func describeChecks(checks *access.Checks, hasVINTF bool, declared int) (inForce, notInForce []string) {
	inForce, notInForce = checks.Describe()
	if hasVINTF {
		inForce = append(inForce, fmt.Sprintf("VINTF (%d declared)", declared))
	}
	if len(inForce) == 0 {
		inForce = []string{"none"}
	}
	return inForce, notInForce
}
