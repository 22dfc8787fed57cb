// Package vectors holds the recorded traffic of Android's stock service
// managers, and the tests that hold the daemon and the client to it.
package vectors

import "embed"

// Files is the testdata folder. It is embedded so that a test binary still
// has it inside a virtual machine.
//
//go:embed testdata
var Files embed.FS
