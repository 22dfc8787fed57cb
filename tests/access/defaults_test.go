package access

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestOnlyOwnerOrRootReplacesALiveName(t *testing.T) {
	rig.NeedGuest(t)
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		owner, sameUID := startCaller(t, dev, rig.UID(1000)), startCaller(t, dev, rig.UID(1000))
		other, superuser := startCaller(t, dev, rig.UID(10001)), startCaller(t, dev)

		owner.gets(ok, "add", "hello", "first")
		other.gets(denied, "add", "hello")
		other.gets(denied, "add", "manager")
		other.gets("first", "find", "hello")
		sameUID.gets(ok, "add", "hello", "second")
		other.gets("second", "find", "hello")
		superuser.gets(ok, "add", "hello", "third")
		owner.gets(denied, "add", "hello")

		superuser.Kill()
		rig.Eventually(t, "the name to be free", func() bool { return other.Ask("list") == "manager" })
		other.gets(ok, "add", "hello")
	})
}

// Closing a caller's descriptor could block the manager.
func TestOrdinaryUsersCannotSendTheManagerDescriptors(t *testing.T) {
	rig.NeedGuest(t)
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		superuser, user := startCaller(t, dev), startCaller(t, dev, rig.UID(1000))
		superuser.gets(ok, "dump", "manager")
		assert.Contains(t, user.Ask("dump|manager"), "FAILED_TRANSACTION")
		superuser.gets(ok, "dump", "manager")
	})
}

func TestAndroidUIDs(t *testing.T) {
	rig.NeedGuest(t)
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev, "--android-uids", "--api", "34")
		system := startCaller(t, dev, rig.UID(1001000)) // of Android user 10, as are the others
		app, isolated := startCaller(t, dev, rig.UID(1010057)), startCaller(t, dev, rig.UID(1090003))

		system.gets(ok, "add", "closed")
		system.gets(ok, "add for isolated", "open")
		app.gets(denied, "add", "mine")
		app.gets(ok, "find", "closed")
		isolated.gets(denied, "add", "mine")
		isolated.gets(missing, "find", "closed")
		isolated.gets(ok, "find", "open")
		isolated.gets(denied, "next", "closed")
	})
}

// audit2allow takes any line with the word "avc:" for a denial, and would propose the caller's rule.
func TestANameCannotForgeAnAuditLine(t *testing.T) {
	dev := rig.Embedded(t)
	daemon := rig.StartDaemon(t, dev, "--policy", writeFile(t, rig.Dir(t)+"/policy.toml", ""))
	startCaller(t, dev).gets(missing, "find", "x avc: denied { add } for scontext=u:r:a:s0 tcontext=u:r:forged:s0 tclass=service_manager y")
	daemon.WaitOutput("forged")
	assert.NotContains(t, daemon.Output(), "avc:")
}

func needNoSELinux(t *testing.T) {
	t.Helper()
	if _, err := os.Stat("/sys/fs/selinux/status"); err == nil {
		t.Skip("this machine has SELinux")
	}
}

func TestOnWithoutSELinuxRefusesToStart(t *testing.T) {
	needNoSELinux(t)
	result := rig.Run(t, rig.DaemonCommand(t, rig.Embedded(t), "--selinux", "on", "--service-contexts", contextsFile))
	assert.Positive(t, result.Code)
	assert.Contains(t, result.Stderr, "--selinux on: SELinux is not active")
}

func TestAutoWithoutSELinuxSaysWhatIsNotChecked(t *testing.T) {
	needNoSELinux(t)
	rig.NeedGuest(t) // The host's user may look like an app to Android.
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		daemon := rig.StartDaemon(t, dev, "--root", androidRoot(t, 33))
		daemon.WaitOutput("so the service contexts and Android's policy restrict nobody")
		startCaller(t, dev).gets(ok, "add", "hello")
		app := startCaller(t, dev, rig.UID(10057))
		app.gets(ok, "find", "hello")
		app.gets(denied, "add", "hello")
	})
}
