package cli

import (
	"os"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// DetectSystem returns the Android under root, or nil.
func DetectSystem(root string) (*android.System, error) {
	if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return nil, Usagef("--root %q is not a directory; name the one that holds Android's system and vendor", root)
	}
	return android.Detect(root)
}

// SystemRelease returns the release that the daemon would speak on system, or nil.
func SystemRelease(system *android.System, vendor bool) *dialect.Release {
	if system == nil {
		return nil
	}
	verdict, _ := system.Release(vendor)
	return verdict.Release
}

// Exists is true of a dangling link too.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
