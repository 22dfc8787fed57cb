package access

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// haliumUser is the uid of the person who uses a Halium device.
const haliumUser = 32011

// UIDs are the values of a flag that takes a uid and may be repeated.
type UIDs []uint32

func (u *UIDs) String() string {
	words := make([]string, len(*u))
	for i, uid := range *u {
		words[i] = strconv.FormatUint(uint64(uid), 10)
	}
	return strings.Join(words, ", ")
}

// Set adds a uid.
func (u *UIDs) Set(number string) error {
	uid, err := strconv.ParseUint(number, 10, 32)
	if err != nil {
		return errors.New("use one uid, as a number such as 'id -u' prints; repeat the flag for more")
	}
	*u = append(*u, uint32(uid))
	return nil
}

// Type names the value in a flag's usage text.
func (*UIDs) Type() string { return "uid" }

// On completes the options for a system, which is nil off Android. In Waydroid and
// on Halium they become what the patched managers there do.
func (o Options) On(system *android.System) Options {
	if o.Android = system != nil; !o.Android {
		return o
	}
	o.waydroidUser = system.WaydroidUser
	// Neither loads Android's policy. Where that confines us, no stray file lifts a check.
	if !strings.HasSuffix(ownContext(), "servicemanager:s0") {
		o.Container = system.Container()
	}
	if o.Container == android.Halium {
		o.HostUIDs, o.AppsMayAdd = append(slices.Clip(o.HostUIDs), haliumUser), o.AndroidUIDs == nil
	}
	return o
}

// namedUser is read each time, as by Waydroid's own manager, so it may be set late.
// An Android that SELinux guards has no such user.
func (c *Checks) namedUser() (uid uint32, ok bool) {
	if c.waydroidUser == nil || c.SELinux != nil && c.Container != android.Waydroid {
		return 0, false
	}
	return c.waydroidUser()
}

func (c *Checks) isHost(uid uint32) bool {
	if slices.Contains(c.HostUIDs, uid) {
		return true
	}
	if !dialect.IsApp(uid) {
		return false // which spares the system's own services the reading
	}
	user, ok := c.namedUser()
	return ok && user == uid
}

func (c *Checks) presentHostUIDs() UIDs {
	all := slices.Clone(c.HostUIDs)
	if user, ok := c.namedUser(); ok {
		all = append(all, user)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func (c *Checks) describeUIDs() string {
	text := "Android's app and isolated uids"
	if c.AppsMayAdd {
		text = "Android's isolated uids (on Halium every uid may add)"
	}
	if hosts := c.presentHostUIDs(); len(hosts) > 0 {
		text += ", but for the host's " + hosts.String()
	}
	return text
}
