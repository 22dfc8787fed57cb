package access

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	mayRunItself  = "allow stock kernel:file execute_no_trans;"
	mayCallItself = "allow stock self:binder call;"
)

// startAsStock starts a daemon in the domain that lacks those rules, and shows that it serves.
func startAsStock(t *testing.T, rules string, flags ...string) *rig.Process {
	t.Helper()
	loadPolicy(t, rules)
	dev := rig.Kernel(t)
	daemon := rig.Start(t, rig.DaemonCommand(t, dev, flags...), rig.Domain("u:r:stock:s0"))
	daemon.WaitServing()
	startCaller(t, dev).gets(ok, "add", "hello")
	return daemon
}

func TestSELinuxDeniesNothingButTheStandby(t *testing.T) {
	rig.NeedSELinux(t)
	writeFile(t, "/proc/sys/kernel/printk_ratelimit", "0")
	writeFile(t, "/sys/kernel/mm/transparent_hugepage/enabled", "always")
	require.Zero(t, rig.Run(t, exec.Command("dmesg", "-c")).Code)
	plain := startAsStock(t, "")
	assert.Regexp(t, `AnonHugePages: +0 kB`, readFile(t, fmt.Sprintf("/proc/%d/smaps_rollup", plain.PID())))

	daemon := startAsStock(t, "", "--standby")
	assert.Regexp(t, `serving alone.*execute_no_trans.*cause=".*permission denied`, daemon.Output())
	var kernelLog string
	rig.Eventually(t, "the standby's denial", func() bool {
		kernelLog = rig.Run(t, exec.Command("dmesg")).Stdout
		return strings.Contains(kernelLog, "{ execute_no_trans }")
	})
	assert.NotContains(t, kernelLog, fmt.Sprintf(" pid=%d ", plain.PID()))
	assert.Zero(t, daemon.Stop())
}

func TestSELinuxKeepsTheStandbyFromAttaching(t *testing.T) {
	daemon := startAsStock(t, mayRunItself, "--standby")
	daemon.WaitOutput("serving alone")
	assert.Regexp(t, `serving alone.*self:binder.*cause=".*attaching to the serving process`, daemon.Output())

	loadPolicy(t, mayRunItself+mayCallItself)
	daemon.Signal(syscall.SIGHUP)
	daemon.WaitOutput("standby ready")
}
