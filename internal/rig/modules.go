package rig

import (
	"errors"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// LoadModules loads modules into the test kernel, in order. Outside the guest it skips the test.
func LoadModules(tb testing.TB, names ...string) {
	tb.Helper()
	NeedGuest(tb)
	for _, name := range names {
		image, err := os.ReadFile("/rig/modules/" + name + ".ko")
		if err == nil {
			err = unix.InitModule(image, "")
		}
		if err != nil && !errors.Is(err, unix.EEXIST) {
			tb.Fatalf("loading %s: %v", name, err)
		}
	}
}
