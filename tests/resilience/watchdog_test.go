package resilience

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// A successor that waited for its first interval would let the watchdog bite after
// two take-overs in a row. Here no interval ever passes.
func TestEachSuccessorFeedsTheWatchdogAtOnce(t *testing.T) {
	dev := rig.Kernel(t)
	root := androidtest.NewRoot(t)
	systemd, _ := root.Datagrams("notify")
	c := newCluster(t, dev, rig.Start(t, rig.DaemonCommand(t, dev, "--standby"),
		rig.Env("NOTIFY_SOCKET="+root.Path("notify"), "WATCHDOG_USEC=86400000000")))
	for range 3 {
		assert.Equal(t, "WATCHDOG=1", string(systemd.Find("WATCHDOG")))
		c.kill(c.serverPID())
	}
	assert.Equal(t, "WATCHDOG=1", string(systemd.Find("WATCHDOG")))
}
