package policy

import (
	"slices"
	"strconv"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// AndroidUIDs are the rules that Android's manager has built in. Apps, whose uid
// modulo 100000 is 10000 or more, may not add services. Isolated processes find
// only the services that allow it, and from Android 14 may not watch names.
// Android 4.4 has a fixed list of who may add what. A caller with [NoUID] counts as isolated.
//
// A manager that has AndroidUIDs as its policy, or in its [All], also keeps half of
// its room for watchers from apps, and lets Android's shell send it descriptors.
type AndroidUIDs struct {
	// API is the level whose rules apply. 0 means Android 14's.
	API int

	// IsHost, if not nil, picks the uids that are no apps whatever their number:
	// the users of a Linux system that shares the device with Android.
	IsHost func(uid uint32) bool

	// AppsMayAdd lifts that one rule for every uid, as Halium does.
	AppsMayAdd bool
}

// IsApp reports whether the rules for apps apply to uid.
func (a AndroidUIDs) IsApp(uid uint32) bool { return dialect.IsApp(uid) && !a.isHost(uid) }

func (a AndroidUIDs) isHost(uid uint32) bool { return a.IsHost != nil && a.IsHost(uid) }

func (a AndroidUIDs) release() *dialect.Release {
	if release, err := dialect.Parse(strconv.Itoa(a.API)); err == nil {
		return release
	}
	return dialect.Android14
}

// Check implements [Policy].
func (a AndroidUIDs) Check(r *Request) error {
	switch uid := r.Caller.UID; {
	case r.Purpose == Indirect:
	case uid == NoUID && r.Action == Add:
		return deny(CheckAndroidUIDs, "under Android's rules for uids, a peer without one may not add services")
	case uid == NoUID && r.Action == Find:
		return a.checkIsolated(r)
	case r.Action == Add:
		return a.checkAdd(r)
	// The first test is the quick one: no release has a wider range.
	case r.Action == Find && dialect.Android14.IsIsolated(uid) && a.release().IsIsolated(uid) && !a.isHost(uid):
		return a.checkIsolated(r)
	}
	return nil
}

func (a AndroidUIDs) checkAdd(r *Request) error {
	switch uid := r.Caller.UID; {
	case a.isHost(uid):
		r.note("this uid is a host user's, and so exempt from Android's rule for apps")
	case dialect.IsApp(uid) && !a.AppsMayAdd:
		return deny(CheckAndroidUIDs, "apps may not add services, and this uid is an app's; if it is a user of the host, name it with --host-uid")
	case !mayAddInKitKat(uid, r.Name) && a.release().FixedAdders:
		return deny(CheckAndroidUIDs, "Android 4.4 does not let this uid add this name")
	}
	return nil
}

func (a AndroidUIDs) checkIsolated(r *Request) error {
	switch {
	case r.Purpose == Watch && a.release().IsolatedCantWatch:
		return deny(CheckAndroidUIDs, "isolated processes may not watch names")
	case r.Service == nil:
		r.note("this uid is an isolated process's: it finds the service only if that was added with allowIsolated")
	case !r.Service.AllowIsolated:
		return deny(CheckAndroidUIDs, "the service does not allow isolated processes")
	}
	return nil
}

// mayAddInKitKat is the list that Android 4.4 has in place of SELinux.
func mayAddInKitKat(uid uint32, name string) bool {
	var names []string
	switch dialect.AppID(uid) {
	case 0, 1000:
		return true
	case 1001:
		names = []string{"radio.phone", "radio.sms", "radio.phonesubinfo", "radio.simphonebook",
			"phone", "sip", "isms", "iphonesubinfo", "simphonebook"}
	case 1002:
		names = []string{"bluetooth"}
	case 1013:
		names = []string{"media.audio_flinger", "media.log", "media.player", "media.camera", "media.audio_policy",
			"common_time.clock", "common_time.config"}
	case 1017:
		names = []string{"android.security.keystore"}
	case 1019:
		names = []string{"drm.drmManager"}
	case 1027:
		names = []string{"nfc"}
	}
	return slices.Contains(names, name)
}
