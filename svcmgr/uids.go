package svcmgr

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

const (
	systemID = 1000
	shellID  = 2000
)

// isIsolated does not go by the request's release, which its caller may choose.
func (m *Manager) isIsolated(uid uint32) bool {
	return m.defaultRelease().IsIsolated(uid)
}

// mayAddInKitKat is the list that Android 4.4 has in place of SELinux.
func mayAddInKitKat(uid uint32, name string) bool {
	var names []string
	switch dialect.AppID(uid) {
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
