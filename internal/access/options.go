package access

import (
	"fmt"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
)

// Mode says when SELinux is asked. It serves as a flag's value.
type Mode uint8

// The modes.
const (
	Auto Mode = iota // where Android runs with SELinux
	On
	Off
)

func (m Mode) String() string { return [...]string{"auto", "on", "off"}[m] }

// Set reads "auto", "on" or "off".
func (m *Mode) Set(word string) error {
	for mode := range Off + 1 {
		if mode.String() == word {
			*m = mode
			return nil
		}
	}
	return fmt.Errorf("unknown SELinux mode %q; use auto, on or off", word)
}

// Type names the values in a flag's usage text.
func (*Mode) Type() string { return "auto|on|off" }

// Options are the daemon's flags that bear on access, and what it found of the system.
type Options struct {
	RulesFile    string // empty for none
	SELinux      Mode
	ContextFiles []string // instead of the release's own files under Root
	AndroidUIDs  *bool    // nil: on only on Android
	HostUIDs     UIDs     // exempt from those rules
	AppsMayAdd   bool

	Root      string // where Android's files are
	Android   bool   // Root holds an Android system
	Container android.Container
	Vendor    bool             // be vndservicemanager
	Release   *dialect.Release // nil if each caller gets its own

	ManagerContext string       // for a process that asks on the manager's behalf
	Log            *slog.Logger // may be nil

	waydroidUser func() (uid uint32, ok bool)
}

func (o *Options) api() int {
	if o.Release == nil {
		return 0
	}
	return o.Release.API
}

// Contexts returns the files that label services.
func (o *Options) Contexts() contexts.Source {
	return contexts.Source{Files: o.ContextFiles, Root: o.Root, Vendor: o.Vendor, API: o.api()}
}

// Accounts returns where the names of users are looked up.
func (o *Options) Accounts() policy.RulesOptions {
	return policy.RulesOptions{Root: o.Root, Android: o.Android}
}

// firstSELinuxAPI is Android 5, the first whose manager asks SELinux.
const firstSELinuxAPI = 21

func (o *Options) whyNotAskSELinux() string {
	switch {
	case o.SELinux == On:
		return ""
	case o.SELinux == Off:
		return "--selinux off"
	case !o.Android && len(o.ContextFiles) > 0:
		return "this is not Android, so --service-contexts has no effect without --selinux on"
	case !o.Android:
		return "this is not Android"
	case o.Container != android.NoContainer:
		return string(o.Container) + " runs Android without its policy"
	case o.api() != 0 && o.api() < firstSELinuxAPI:
		return "Android 4.4 has no policy for services"
	}
	return ""
}
