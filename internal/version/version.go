// Package version tells the commands which release of this project they are.
package version

import "runtime/debug"

// Version is set by release builds:
//
//	-ldflags '-X github.com/go-svcmgr/servicemanager/internal/version.Version=v1.0.0'
var Version string

// String returns Version if the build set it, otherwise the module version
// that the Go tool recorded, otherwise "devel".
func String() string {
	if Version != "" {
		return Version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
