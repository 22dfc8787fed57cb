package daemon

import (
	"bytes"
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/standby"
)

// keepMemorySmall suits the process to a live heap of some hundred kilobytes. By
// default the runtime would collect first at 4 MB, and a kernel with transparent
// huge pages backs each corner of the heap with 2 MB.
func keepMemorySmall() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50)
	}
	if off, err := unix.PrctlRetInt(unix.PR_GET_THP_DISABLE, 0, 0, 0, 0); off != 0 || err != nil {
		return
	}
	// The runtime has made its heap by now, and cannot give those pages back. The
	// setting survives exec; should that fail, we are only larger. Android's SELinux
	// policy denies the exec, and would log that at every boot.
	if unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0) == nil && !standby.UnderSELinux() && hasHugePages() {
		if path, err := standby.ProgramPath(); err == nil {
			_ = unix.Exec(path, os.Args, os.Environ())
		}
	}
}

func hasHugePages() bool {
	summary, _ := os.ReadFile("/proc/self/smaps_rollup")
	_, size, found := bytes.Cut(summary, []byte("AnonHugePages:"))
	return found && !bytes.HasPrefix(bytes.TrimSpace(size), []byte("0 "))
}
