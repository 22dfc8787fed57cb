package daemon

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
)

// loadDatedPolicy notes the file's time, by which svcctl sees an edit that is
// not yet in force.
func (d *daemon) loadDatedPolicy() (*policy.Checker, error) {
	info, statErr := os.Stat(d.PolicyFile)
	checker, err := d.loadPolicy(d.callerLog)
	if err == nil && statErr == nil {
		d.policyModTime.Store(uint64(info.ModTime().UnixNano()))
	}
	return checker, err
}

func (d *daemon) settings() func() status.Settings {
	fixed := status.Settings{
		Root: absolute(d.Root), PolicyFile: absolute(d.PolicyFile),
		Vendor: d.Vendor, SELinux: d.checker.NeedsContexts(), AndroidUIDs: d.androidUIDs(), Ownership: d.ownership(),
	}
	if d.Release != nil {
		fixed.API = d.Release.Name
	}
	if fixed.SELinux {
		own, _ := os.ReadFile("/proc/self/attr/current")
		fixed.OwnContext = strings.TrimRight(string(own), "\x00\n")
	}
	for _, file := range d.ContextFiles {
		fixed.ContextFiles = append(fixed.ContextFiles, absolute(file))
	}
	return func() status.Settings {
		current := fixed
		current.PolicyModTime = d.policyModTime.Load()
		return current
	}
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil && path != "" {
		return full
	}
	return path
}
