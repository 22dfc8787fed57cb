package daemon_test

import (
	"os"
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestNotify(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidtest.NewRoot(t)
		systemd, _ := root.Datagrams("notify")
		notify := rig.Env("NOTIFY_SOCKET=" + root.Path("notify"))
		daemon := rig.Start(t, rig.DaemonCommand(t, dev, "--config", root.Write("config", "")), notify)
		ready := "READY=1\nSTATUS=Serving " + dev.String()
		assert.Equal(t, ready, string(systemd.Next()))
		requireServing(t, connect(t, dev))

		assertFails(t, rig.Run(t, rig.DaemonCommand(t, dev), notify), 5) // and is never ready

		for _, c := range []struct{ config, status string }{{"", "$"}, {"oops", "; reload failed: .*config:1: "}} {
			root.Write("config", c.config)
			daemon.Signal(syscall.SIGHUP)
			assert.Regexp(t, `^RELOADING=1\nMONOTONIC_USEC=\d+$`, string(systemd.Next()))
			assert.Regexp(t, "^"+ready+c.status, string(systemd.Next()))
		}
		assert.Zero(t, daemon.Stop())
		assert.Equal(t, "STOPPING=1", string(systemd.Next()))
	})
}

func TestWatchdogIsFedWhileIdle(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidtest.NewRoot(t)
		systemd, _ := root.Datagrams("notify")
		rig.Start(t, rig.DaemonCommand(t, dev), rig.Env("NOTIFY_SOCKET="+root.Path("notify"), "WATCHDOG_USEC=100000"))
		for range 3 {
			assert.Equal(t, "WATCHDOG=1", string(systemd.Find("WATCHDOG")))
		}
	})
}

// The kernel forgets a request to leave the ioctl when a signal ends the same
// wait. An idle loop that missed one would never feed the watchdog or stop.
func TestSignalsLoseNoWakeUp(t *testing.T) {
	dev := rig.Kernel(t)
	root := androidtest.NewRoot(t)
	systemd, _ := root.Datagrams("notify")
	daemon := rig.Start(t, rig.DaemonCommand(t, dev), rig.Env("NOTIFY_SOCKET="+root.Path("notify"), "WATCHDOG_USEC=1000"))
	daemon.WaitServing()
	threads, err := os.ReadDir("/proc/" + strconv.Itoa(daemon.PID()) + "/task")
	require.NoError(t, err)
	for range 250 {
		for _, thread := range threads {
			tid, _ := strconv.Atoi(thread.Name())
			_ = syscall.Tgkill(daemon.PID(), tid, syscall.SIGWINCH) // the thread may have ended
		}
		for range systemd.Pending() {
			systemd.Next()
		}
		systemd.Find("WATCHDOG")
	}
	assert.Zero(t, daemon.Stop())
}
