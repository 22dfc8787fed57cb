package system

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBinderfs(t *testing.T) {
	// The bare programs come first, as installing the package would set the device up.
	const prepare = "dpkg-deb --fsys-tarfile " + debFile + " | tar -x -C /usr/local --strip-components=2 ./usr/bin"
	if !(guest{kernel: binderfsKernel, prepare: prepare}).enter(t) {
		return
	}
	inOrder(t,
		step{"setup", testSetup},
		step{"hello", testHelloOnBinderfs},
		step{"repeat", testRepeatSetup},
		step{"repair", testSetupRepairs},
		step{"device remembers root", testDeviceRemembersRoot},
		step{"sandbox", testSandbox},
		step{"dependent unit", testDependentUnit},
		step{"second device", testSecondDevice},
	)
}

// The setup units mount binderfs from inside their sandbox, two at once.
func TestBinderfsBoot(t *testing.T) {
	if (guest{kernel: binderfsKernel, prepare: preinstall}).enter(t) {
		testBoot(t)
		assert.Equal(t, "/dev/binderfs", binderfsMounts(t))
	}
}

const setup = "svcctl setup --group audio --mode 0664"

func binderfsMounts(t *testing.T) string {
	return sh(t, "findmnt --noheadings --types binder --output TARGET || true")
}

func testSetup(t *testing.T) {
	require.Empty(t, binderfsMounts(t))
	require.NoFileExists(t, "/dev/binder")
	assert.Contains(t, fails(t, "svcctl doctor"), "svcctl setup")
	assert.Contains(t, fails(t, as("nobody")+setup), "as root")

	t.Log(sh(t, setup))
	assert.Equal(t, "/dev/binderfs", binderfsMounts(t))
	assert.Equal(t, "/dev/binderfs/binder", sh(t, "readlink /dev/binder"))
	assert.Equal(t, "root:audio 664", access(t, "/dev/binder"))

	sh(t, "svcctl setup private")
	assert.Equal(t, "root:root 600", access(t, "/dev/private"))
}

func testHelloOnBinderfs(t *testing.T) {
	sh(t, "systemd-run --unit=bare-manager --service-type=notify servicemanager")
	sh(t, "systemd-run --unit=bare-hello --uid=nobody --gid=audio /opt/hello/server")
	assert.Equal(t, "42", sh(t, "/opt/hello/client 42"))
	assert.Contains(t, read(t, "/dev/binderfs/binder_logs/proc/"+property(t, "bare-hello", "MainPID")), "context binder")
	t.Log(sh(t, "svcctl doctor"))
}

func testRepeatSetup(t *testing.T) {
	const identity = "stat --format='%i %t:%T %z' /dev/binder /dev/binderfs/binder"
	before := sh(t, identity)
	assert.Contains(t, compact(sh(t, setup+" --json")), `"changes":[]`)
	assert.Equal(t, before, sh(t, identity))
	assert.Equal(t, "/dev/binderfs", binderfsMounts(t))
	assert.Equal(t, "42", sh(t, "/opt/hello/client"))
}

func testSetupRepairs(t *testing.T) {
	sh(t, "rm /dev/binder; chmod 600 /dev/binderfs/binder; "+setup)
	assert.Equal(t, "root:audio 664", access(t, "/dev/binder"))
	assert.Equal(t, "42", sh(t, "/opt/hello/client"))

	sh(t, "systemctl stop bare-hello bare-manager; umount --lazy /dev/binderfs")
	fails(t, "test -e /dev/binder") // The link dangles.
	sh(t, setup)
	assert.Equal(t, "root:audio 664", access(t, "/dev/binder"))
}

// testDeviceRemembersRoot makes the mistake that the manual warns of, and applies its cure.
func testDeviceRemembersRoot(t *testing.T) {
	sh(t, "systemd-run --unit=as-root --service-type=notify servicemanager; systemctl stop as-root; rm /usr/local/bin/*")
	assert.Contains(t, sh(t, "dpkg --install "+debFile), "did not start")
	until(t, "journalctl UNIT="+manager+" EXIT_STATUS=5 | grep status=5")

	sh(t, "rm /dev/binderfs/binder; systemctl restart servicemanager-setup@binder")
	until(t, "systemctl start "+manager)
	sh(t, "svcctl ping")
	assert.Equal(t, "root:binder 660", access(t, "/dev/binder"))
}
