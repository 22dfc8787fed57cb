package access

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

// Settings returns what another process needs to load the same checks.
func (c *Checks) Settings() status.Settings {
	s := status.Settings{
		Root: absolute(c.Root), PolicyFile: absolute(c.RulesFile), PolicyModTime: c.rulesModTime, OwnContext: c.ManagerContext,
		Vendor: c.Vendor, SELinux: c.SELinux != nil, AndroidUIDs: c.UIDs, Ownership: c.Ownership,
		HostUIDs: c.presentHostUIDs(), AppsMayAdd: c.AppsMayAdd, Container: string(c.Container), AnyLevel: c.Container == android.Halium,
	}
	if c.Release != nil {
		s.API = c.Release.Name
	}
	for _, file := range c.ContextFiles {
		s.ContextFiles = append(s.ContextFiles, absolute(file))
	}
	return s
}

// FromSettings is the other side of Settings. It leaves Android to the caller.
func FromSettings(s *status.Settings) Options {
	o := Options{
		RulesFile: s.PolicyFile, SELinux: Off, ContextFiles: s.ContextFiles, Root: s.Root, Vendor: s.Vendor,
		AndroidUIDs: &s.AndroidUIDs, HostUIDs: s.HostUIDs, AppsMayAdd: s.AppsMayAdd, Container: android.Container(s.Container),
		ManagerContext: s.OwnContext,
	}
	o.Release, _ = dialect.Parse(s.API)
	if s.SELinux {
		o.SELinux = On
	}
	return o
}

// ChangedSince reports whether the rules file is no longer the one behind s.
func (c *Checks) ChangedSince(s *status.Settings) bool { return c.rulesModTime != s.PolicyModTime }

func ownContext() string {
	own, _ := os.ReadFile("/proc/self/attr/current")
	return strings.TrimRight(string(own), "\x00\n")
}

func absolute(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
