// Package access makes one policy of the daemon's flags. The daemon serves by it,
// and svcctl explain asks it.
package access

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/go-svcmgr/servicemanager/policy"
)

// Checks are the checks that some options put in force.
type Checks struct {
	Options
	Policy policy.All

	Rules     *policy.Rules   // nil without a file
	SELinux   *policy.SELinux // nil if it is not asked
	UIDs      bool            // Android's
	Ownership bool

	whyNoSELinux string
	rulesModTime uint64 // by which svcctl sees an edit that is not yet in force
}

// Load reads every file that the options call for. To reload, call it again.
func Load(o Options) (*Checks, error) { return load(o, policy.OpenSELinux) }

type opener func(policy.SELinuxOptions) (*policy.SELinux, error)

func load(o Options, open opener) (*Checks, error) {
	c := &Checks{Options: o, Policy: policy.All{}, UIDs: o.Android}
	if o.AndroidUIDs != nil {
		c.UIDs = *o.AndroidUIDs
	}
	if c.UIDs {
		c.Policy = append(c.Policy, policy.AndroidUIDs{API: o.api(), IsHost: c.isHost, AppsMayAdd: o.AppsMayAdd})
	}
	if err := c.readRules(); err != nil {
		return nil, err
	}
	if err := c.openSELinux(open); err != nil {
		return nil, err
	}
	// This rule stands in where nothing else guards the names.
	if !o.Android && c.Rules == nil {
		c.Policy, c.Ownership = append(c.Policy, policy.Ownership{}), true
	}
	return c, nil
}

func (c *Checks) readRules() (err error) {
	if c.RulesFile == "" {
		return nil
	}
	c.rulesModTime = modTime(c.RulesFile)
	if c.Rules, err = policy.ReadRules(c.RulesFile, c.Accounts()); err != nil {
		return err
	}
	c.Policy, c.Ownership = append(c.Policy, c.Rules), c.Rules.KeepsOwnership()
	return nil
}

func modTime(file string) uint64 {
	if info, err := os.Stat(file); err == nil {
		return uint64(info.ModTime().UnixNano())
	}
	return 0
}

func (c *Checks) openSELinux(open opener) (err error) {
	if c.whyNoSELinux = c.whyNotAskSELinux(); c.whyNoSELinux == "" {
		c.SELinux, err = open(policy.SELinuxOptions{
			ContextFiles: c.ContextFiles, Root: c.Root, Vendor: c.Vendor, API: c.api(), ManagerContext: c.ManagerContext, Log: c.Log,
		})
		switch {
		case err == nil:
			c.Policy, c.ManagerContext = append(c.Policy, c.SELinux), cmp.Or(c.ManagerContext, ownContext())
			return nil
		case !errors.Is(err, policy.ErrNoSELinux):
			return err
		case c.Options.SELinux == On:
			return fmt.Errorf("--selinux on: %w; boot with SELinux and load a policy, or use --selinux auto or off", err)
		}
		c.whyNoSELinux = err.Error() + ", so the service contexts and Android's policy restrict nobody"
	}
	if len(c.ContextFiles) == 0 {
		return nil
	}
	// Files that were named are checked even when they are not used.
	_, err = c.Contexts().Load()
	return err
}

// Describe lists the checks that are in force, and those that are not.
func (c *Checks) Describe() (inForce, notInForce []string) {
	if c.Rules != nil {
		inForce = append(inForce, c.Rules.String())
	} else {
		notInForce = append(notInForce, "rules file (no --policy)")
	}
	if c.SELinux != nil {
		inForce = append(inForce, c.SELinux.String())
	} else {
		notInForce = append(notInForce, "SELinux ("+c.whyNoSELinux+")")
	}
	if c.Ownership {
		inForce = append(inForce, "ownership (only root or its owner's uid may replace a live name)")
	}
	if c.UIDs {
		inForce = append(inForce, c.describeUIDs())
	}
	return inForce, notInForce
}
