package daemon

import (
	"os"
	"runtime/debug"
	"slices"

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
	setProcessors()
	if off, err := unix.PrctlRetInt(unix.PR_GET_THP_DISABLE, 0, 0, 0, 0); off != 0 || err != nil {
		return
	}
	if unix.Prctl(unix.PR_SET_THP_DISABLE, 1, 0, 0, 0) != nil {
		return
	}
	// The runtime has made its heap by now, and cannot give those pages back.
	huge := slices.DeleteFunc(readMappings(), func(m mapping) bool { return !m.hasHugePages })
	// The setting survives exec. Android's SELinux policy would deny that, and log it at every boot.
	if len(huge) > 0 && !standby.UnderSELinux() {
		if path, err := standby.ProgramPath(); err == nil {
			_ = unix.Exec(path, os.Args, os.Environ())
		}
	}
	// Advice on a part of a huge page splits it. From Linux 6.12 that frees the parts that are all zeros.
	const hugePageSize = 2 << 20
	for _, m := range huge {
		for at := m.start; at < m.end; at += hugePageSize {
			advise(at, uintptr(os.Getpagesize()), unix.MADV_COLD)
		}
	}
}

func advise(start, size, advice uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, size, advice)
}
