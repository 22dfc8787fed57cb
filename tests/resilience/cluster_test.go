package resilience

import (
	"context"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// A cluster is a daemon under --standby.
type cluster struct {
	*rig.Process
	t        *testing.T
	dev      rig.Device
	caller   *caller
	standbys int // how many have been announced
}

var standbyReady = regexp.MustCompile(`standby ready" pid=(\d+)`)

func startCluster(t *testing.T, flags ...string) *cluster {
	t.Helper()
	dev := rig.Kernel(t)
	return newCluster(t, dev, rig.StartDaemon(t, dev, append(flags, "--standby")...))
}

func newCluster(t *testing.T, dev rig.Device, daemon *rig.Process) *cluster {
	t.Helper()
	c := &cluster{Process: daemon, t: t, dev: dev, caller: newCaller(t, dev)}
	c.awaitStandby()
	return c
}

// awaitStandby waits for a standby that was not there before.
func (c *cluster) awaitStandby() {
	c.t.Helper()
	c.standbys++
	c.WaitOutputCount("standby ready", c.standbys)
}

func (c *cluster) standbyPID() int {
	all := standbyReady.FindAllStringSubmatch(c.Output(), -1)
	pid, err := strconv.Atoi(all[len(all)-1][1])
	require.NoError(c.t, err)
	return pid
}

func (c *cluster) serverPID() (pid int) {
	require.NoError(c.t, persist(func() error {
		return c.caller.manager.Transact(context.Background(), dialect.DebugPIDCode, nil,
			func(p *binder.Parcel) { pid = int(p.ReadInt32()) })
	}))
	return pid
}

// kill kills a worker, and waits until there are two again.
func (c *cluster) kill(pid int) {
	c.t.Helper()
	require.NoError(c.t, syscall.Kill(pid, syscall.SIGKILL))
	c.awaitStandby()
}

func gone(pid int) bool {
	stat, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	return err != nil || strings.Contains(string(stat), ") Z ")
}
