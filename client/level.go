package client

import (
	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// parcelRelease returns the release that parcels are laid out for. Probing finds
// one release for several whose managers answer alike, though their Intents and
// Bundles differ, so the system under root decides among those.
func parcelRelease(probed *dialect.Release, root string) *dialect.Release {
	system, err := android.Detect(root)
	if system == nil || err != nil {
		return probed
	}
	for _, own := range dialect.Releases {
		if own.API == system.API() && own.LooksLike(probed) {
			return own
		}
	}
	return probed
}
