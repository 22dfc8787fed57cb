package device

import (
	"path/filepath"
	"strings"
)

// IsHwbinder reports whether name is that of HIDL's device, which belongs to
// hwservicemanager. Anbox and Waydroid have names of their own for it.
func IsHwbinder(name string) bool {
	base := filepath.Base(name)
	return !IsEmbedded(name) && (strings.HasSuffix(base, "hwbinder") || base == "hwpuddlejumper" || base == "hwbonder")
}

// CureNoManager is the advice for a device that nothing serves.
func CureNoManager(name string) string {
	if IsHwbinder(name) {
		return "that device belongs to hwservicemanager, whose HIDL is not spoken here: name another, such as /dev/binder"
	}
	return "start servicemanager"
}
