package rig

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// Device names a binder context as the daemon's argument and $BINDER_DEVICE do: a path, or unix:PATH.
type Device string

func (d Device) String() string { return string(d) }

// IsKernel reports whether the device belongs to the kernel's driver.
func (d Device) IsKernel() bool { return d != "" && !strings.HasPrefix(string(d), "unix:") }

// EachDriver runs test as the subtests "embedded" and "kernel", each with a device of its own.
func EachDriver(t *testing.T, test func(t *testing.T, dev Device)) {
	t.Helper()
	t.Run("embedded", func(t *testing.T) { test(t, Embedded(t)) })
	t.Run("kernel", func(t *testing.T) { test(t, Kernel(t)) })
}

// Embedded returns an unused address for the embedded driver. The driver exists once a daemon serves there.
func Embedded(tb testing.TB) Device {
	tb.Helper()
	return Device("unix:" + filepath.Join(Dir(tb), "binder"))
}

const setContextManager = 0x40046207 // BINDER_SET_CONTEXT_MGR

var pool = struct {
	sync.Mutex
	lent map[Device]bool
}{lent: map[Device]bool{}}

// Kernel returns a device that no process has open and whose manager must be root. It skips the test on the host.
// The kernel has few devices, so this one is used again after the test: close what you open.
func Kernel(tb testing.TB) Device {
	tb.Helper()
	NeedGuest(tb)
	var dev Device
	Eventually(tb, "a binder device that no process has open", func() bool {
		dev = borrow(tb)
		return dev != ""
	})
	tb.Cleanup(func() {
		pool.Lock()
		defer pool.Unlock()
		delete(pool.lent, dev)
	})
	if firstUse(tb, dev) {
		claimForRoot(tb, dev)
	}
	return dev
}

func borrow(tb testing.TB) Device {
	tb.Helper()
	pool.Lock()
	defer pool.Unlock()
	open := readState(tb)
	for _, dev := range devices(tb, "/dev/pool*") {
		if !pool.lent[dev] && len(open[dev]) == 0 {
			pool.lent[dev] = true
			return dev
		}
	}
	return ""
}

// claimForRoot makes a device that is new behave like one that is used again, whatever the order of the tests.
func claimForRoot(tb testing.TB, dev Device) {
	tb.Helper()
	fd, err := unix.Open(string(dev), unix.O_RDWR|unix.O_CLOEXEC, 0)
	require.NoError(tb, err)
	require.NoError(tb, errors.Join(unix.IoctlSetInt(fd, setContextManager, 0), unix.Close(fd)))
	WaitClosed(tb, dev, os.Getpid())
}

// UnclaimedKernel returns a device that never had a manager, for a manager that is not root: a device accepts only
// the uid of its first one. A boot has 60 of them. It skips the test on the host.
func UnclaimedKernel(tb testing.TB) Device {
	tb.Helper()
	NeedGuest(tb)
	for _, dev := range devices(tb, "/dev/new*") {
		if firstUse(tb, dev) {
			return dev
		}
	}
	tb.Fatal("this boot has no unclaimed binder device left: use rig.Kernel where the manager is root")
	return ""
}

func devices(tb testing.TB, pattern string) []Device {
	tb.Helper()
	paths, err := filepath.Glob(pattern)
	require.NoError(tb, err)
	found := make([]Device, len(paths))
	for i, path := range paths {
		found[i] = Device(path)
	}
	return found
}

// firstUse is true once for each device in a boot, whichever test binary asks.
func firstUse(tb testing.TB, dev Device) bool {
	tb.Helper()
	err := os.Mkdir(filepath.Join("/run/rig", filepath.Base(string(dev))), 0o700)
	if os.IsExist(err) {
		return false
	}
	require.NoError(tb, err)
	return true
}
