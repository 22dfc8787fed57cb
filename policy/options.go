package policy

import (
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/policy/internal/accounts"
	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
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

// Options says which checks a Checker makes.
type Options struct {
	RulesFile    string // empty for none
	SELinux      Mode
	ContextFiles []string          // instead of the release's own files under Root
	Root         string            // where Android's files are; empty means /
	Vendor       bool              // be vndservicemanager
	API          int               // Android's API level; 0 if there is none
	Android      bool              // Root holds an Android system
	Audit        func(line string) // gets SELinux's lines, on the goroutine that calls Allow; may be nil

	Kernel selinux.Kernel // the zero value is the running kernel
}

// firstSELinuxAPI is Android 5, the first whose manager asks SELinux.
const firstSELinuxAPI = 21

// New reads every file that the options call for. To reload, make a new
// Checker and drop the old one, which needs no closing.
func New(o Options) (*Checker, error) {
	c := &Checker{}
	if o.RulesFile != "" {
		var err error
		if c.rules, err = readRules(o.RulesFile, accounts.New(o.Root, o.Android)); err != nil {
			return nil, err
		}
	}
	if err := c.startSELinux(o); err != nil {
		return nil, err
	}
	return c, nil
}

// LookupUser returns the uid that a name or number stands for in a rules file
// read with these options.
func LookupUser(o Options, user string) (uint32, error) {
	return accounts.New(o.Root, o.Android).User(user)
}

func (c *Checker) startSELinux(o Options) (err error) {
	source := contexts.Source{Files: o.ContextFiles, Root: o.Root, Vendor: o.Vendor, API: o.API}
	if c.whyNoSELinux = whyNotAsk(o); c.whyNoSELinux == "" {
		c.selinux, err = selinux.Open(o.Kernel, source, o.Audit)
		switch {
		case !errors.Is(err, selinux.ErrInactive):
			return err
		case o.SELinux == On:
			return fmt.Errorf("--selinux on: %w; boot with SELinux and load a policy, or use --selinux auto or off", err)
		}
		c.whyNoSELinux = err.Error() + ", so the service contexts and Android's policy restrict nobody"
	}
	if len(o.ContextFiles) == 0 {
		return nil
	}
	// Files that were named are checked even when they are not used.
	c.idleLabels, err = source.Load()
	return err
}

func whyNotAsk(o Options) string {
	switch {
	case o.SELinux == On:
		return ""
	case o.SELinux == Off:
		return "--selinux off"
	case !o.Android && len(o.ContextFiles) > 0:
		return "this is not Android, so --service-contexts has no effect without --selinux on"
	case !o.Android:
		return "this is not Android"
	case o.API != 0 && o.API < firstSELinuxAPI:
		return "Android 4.4 has no policy for services"
	}
	return ""
}
