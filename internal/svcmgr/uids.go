package svcmgr

import "slices"

// Android gives each of its users a range of uids, in which the same rules hold.
const (
	uidsPerUser = 100_000
	firstAppID  = 10_000
	systemID    = 1000
)

func isApp(uid uint32) bool { return uid%uidsPerUser >= firstAppID }

// isIsolated does not go by the request's release, which its caller may choose.
func (m *Manager) isIsolated(uid uint32) bool {
	return uid%uidsPerUser >= m.defaultRelease().FirstIsolated
}

// mayAddInKitKat is the list that Android 4.4 has in place of SELinux.
func mayAddInKitKat(uid uint32, name string) bool {
	var names []string
	switch uid % uidsPerUser {
	case 0, systemID:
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
