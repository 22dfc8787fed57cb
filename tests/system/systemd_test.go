package system

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	manager    = "servicemanager.service"
	policyFile = "/etc/servicemanager/policy.toml"
	configFile = "/etc/servicemanager/config.toml"
	dropIns    = "/etc/systemd/system/servicemanager.service.d/"
)

func TestSystemd(t *testing.T) {
	if !(guest{kernel: debianKernel}).enter(t) {
		return
	}
	inOrder(t,
		step{"install", testInstall},
		step{"sandbox", testSandbox},
		step{"analyze", testAnalyze},
		step{"dependent unit", testDependentUnit},
		step{"permissions", testPermissions},
		step{"reload", testReload},
		step{"second device", testSecondDevice},
		step{"upgrade", testUpgrade},
		step{"watchdog", testWatchdog},
		step{"lazy unit", testLazyUnit},
		step{"other units need a rule", testOtherUnitsNeedARule},
		step{"standby", testStandby},
		step{"remove", testRemove},
	)
}

// The package is installed while systemd is not running, and two managers start at once.
func TestSystemdBoot(t *testing.T) {
	const prepare = "echo options binder_linux devices=apps >/etc/modprobe.d/binder.conf\n" + preinstall
	if (guest{kernel: debianKernel, prepare: prepare}).enter(t) {
		testBoot(t)
	}
}

const preinstall = "dpkg --install " + debFile + "\nsystemctl enable servicemanager@apps"

func testBoot(t *testing.T) {
	for unit, device := range map[string]string{manager: "/dev/binder", "servicemanager@apps": "/dev/apps"} {
		assert.Equal(t, "running", property(t, unit, "SubState"))
		assert.Equal(t, "0", property(t, unit, "NRestarts"))
		assert.Equal(t, "root:binder 660", access(t, device))
		sh(t, "svcctl --device "+device+" ping")
	}
}

func access(t *testing.T, device string) string {
	return sh(t, "stat --dereference --format='%U:%G %a' "+device)
}

func testInstall(t *testing.T) {
	sh(t, "dpkg --install "+debFile)
	sh(t, "svcctl ping") // At once: the unit is not ready before the manager answers.
	assert.Equal(t, "enabled", property(t, manager, "UnitFileState"))
	assert.Equal(t, "Serving /dev/binder", property(t, manager, "StatusText"))
	assert.Equal(t, "root:binder 660", access(t, "/dev/binder"))
	for _, program := range []string{"servicemanager", "svcctl", "aidl2go"} {
		assert.Contains(t, sh(t, program+" --version"), version)
	}
	t.Log(sh(t, "svcctl doctor"))
}

// testSandbox asks the kernel, since systemd quietly skips what it cannot enforce.
func testSandbox(t *testing.T) {
	pid := property(t, manager, "MainPID")
	status := read(t, "/proc/"+pid+"/status")
	for _, line := range []string{"Uid:\t" + sh(t, "id -u servicemanager"), "CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"} {
		assert.Contains(t, status, line)
	}
	for _, space := range []string{"mnt", "net", "uts"} {
		assert.NotEqual(t, sh(t, "readlink /proc/1/ns/"+space), sh(t, "readlink /proc/"+pid+"/ns/"+space))
	}
	assert.Contains(t, fails(t, "nsenter --mount --target "+pid+" touch /etc/x"), "Read-only file system")

	// Even root, once in the unit's control group, can open its device and no other.
	const joined = "echo $$ >/sys/fs/cgroup/system.slice/" + manager + "/cgroup.procs; "
	sh(t, "svcctl setup hwbinder; true </dev/hwbinder")
	sh(t, joined+"true </dev/binder")
	assert.Contains(t, fails(t, joined+"true </dev/hwbinder"), "Operation not permitted")
}

func testAnalyze(t *testing.T) {
	const units = manager + " servicemanager@vndbinder.service servicemanager-setup@binder.service"
	assert.Empty(t, sh(t, "systemd-analyze verify --man=no "+units)) // The guest has no man, so look for the pages.
	pages := regexp.MustCompile(`man:([\w-]+)\((\d)\)`).FindAllStringSubmatch(property(t, units, "Documentation"), -1)
	require.NotEmpty(t, pages)
	for _, page := range pages {
		assert.FileExists(t, "/usr/share/man/man"+page[2]+"/"+page[1]+"."+page[2]+".gz")
	}
	t.Log(sh(t, "systemd-analyze security --threshold=15 "+manager+" >/tmp/report; grep -E '[0-9]\\.[0-9]' /tmp/report | tr -s ' '"))
}

func testDependentUnit(t *testing.T) {
	fromManual(t, "/etc/sysusers.d/hello.conf", "/etc/systemd/system/hello.service")
	sh(t, "systemd-sysusers; systemctl stop "+manager+"; systemctl start hello")
	assert.Equal(t, "42", sh(t, as("hello")+"/opt/hello/client 42"))

	// The daemon sees its callers as the rest of the machine does.
	uid, pid := sh(t, "id -u hello"), property(t, "hello", "MainPID")
	assert.Regexp(t, `"name":"hello"[^}]*"uid":`+uid+`,`, compact(sh(t, "svcctl status --json")))
	assert.NotRegexp(t, `binder\S*: (`+pid+`|`+property(t, manager, "MainPID")+`) RLIMIT_NICE`, sh(t, "dmesg"))
	sh(t, "systemctl restart hello")
	logged(t, "NAME=hello UID="+uid+" PID="+pid+" PRIORITY=6 SYSLOG_IDENTIFIER=servicemanager", "service died")
	assert.Equal(t, "0", sh(t, "/opt/hello/client"))
}

func compact(text string) string { return strings.Join(strings.Fields(text), "") }

func testPermissions(t *testing.T) {
	assert.Contains(t, fails(t, as("nobody")+"svcctl list"), "binder")
	sh(t, "chown root:root /dev/binder; chmod 600 /dev/binder; udevadm trigger --settle --action=add /dev/binder")
	assert.Equal(t, "root:binder 660", access(t, "/dev/binder"))

	// The group opens the device, but the policy goes by the user database.
	fails(t, "setpriv --reuid=nobody --regid=binder --clear-groups /opt/hello/server")
	logged(t, "NAME=hello ACTION=add UID=65534 PRIORITY=4", "access denied")
}

func testReload(t *testing.T) {
	pid, packaged := property(t, manager, "MainPID"), read(t, policyFile)
	check := as("hello") + "svcctl check hello"
	sh(t, check)

	write(t, policyFile, packaged+"[[deny]]\nactions = ['find']\nnames = ['hello']\nusers = ['hello']\n")
	sh(t, "systemctl reload "+manager)
	logged(t, "", "^reloaded")
	assert.Contains(t, fails(t, check), "not found")
	sh(t, "svcctl check hello")

	write(t, policyFile, "[[alow]]\n")
	fails(t, "systemctl reload "+manager)
	until(t, "journalctl --unit "+manager+" | grep policy.toml:1:")
	assert.Contains(t, fails(t, check), "not found")

	write(t, policyFile, packaged+"# edited\n")
	sh(t, "systemctl reload "+manager)
	until(t, check)
	assert.Equal(t, pid, property(t, manager, "MainPID"))
}

func testSecondDevice(t *testing.T) {
	const there = "BINDER_DEVICE=/dev/vndbinder "
	sh(t, "systemctl enable --now servicemanager@vndbinder")
	assert.Equal(t, "root:binder 660", access(t, "/dev/vndbinder"))
	assert.Contains(t, fails(t, there+"svcctl check hello"), "not found")

	sh(t, "systemd-run --unit=second --uid=hello --setenv="+there+"/opt/hello/server")
	assert.Equal(t, "7", sh(t, there+"/opt/hello/client 7"))
	assert.Equal(t, "0", sh(t, "/opt/hello/client"))
	sh(t, "systemctl stop second")
}

func testUpgrade(t *testing.T) {
	const both = manager + " servicemanager@vndbinder"
	pids := property(t, both, "MainPID")
	assert.Contains(t, sh(t, "dpkg --install "+debFile), "keeps running")
	assert.Equal(t, pids, property(t, both, "MainPID"))
	assert.Contains(t, read(t, policyFile), "# edited")
	sh(t, "svcctl check hello")
}

func testWatchdog(t *testing.T) {
	pid := property(t, manager, "MainPID")
	sh(t, "/opt/hello/client 5")
	awaitWatchdogFeed(t)
	require.Equal(t, "0", property(t, manager, "NRestarts"))

	sh(t, "kill -STOP "+pid)
	until(t, "journalctl --unit "+manager+" UNIT_RESULT=watchdog | grep watchdog")
	until(t, "systemctl is-active "+manager)
	assert.NotEqual(t, pid, property(t, manager, "MainPID"))
	assert.Equal(t, "5", sh(t, "/opt/hello/client"), "the same server has registered again")
}

func awaitWatchdogFeed(t *testing.T) {
	last := property(t, manager, "WatchdogTimestampMonotonic")
	until(t, "test $(systemctl show --value --property=WatchdogTimestampMonotonic "+manager+") -gt "+last)
}

func testLazyUnit(t *testing.T) {
	fromManual(t, "/etc/systemd/system/binder-hello.service", configFile)
	sh(t, "systemctl stop hello; systemctl reload "+manager)
	fails(t, "svcctl check hello")
	assert.Equal(t, "0", property(t, "binder-hello", "ExecMainStartTimestampMonotonic"))

	assert.Equal(t, "9", sh(t, as("hello")+"/opt/hello/client 9"))
	logged(t, "NAME=hello", "lazy service left")
	until(t, "test $(systemctl is-active binder-hello) = inactive")
	assert.Equal(t, "0", sh(t, "/opt/hello/client"), "a new process serves")
	sh(t, "systemctl stop binder-hello")
}

func testOtherUnitsNeedARule(t *testing.T) {
	const lookup = "svcctl wait camera --timeout 3s || true; "
	write(t, "/etc/systemd/system/camera.service", "[Service]\nExecStart=sleep infinity\n")
	write(t, configFile, read(t, configFile)+"[[lazy]]\nnames = ['camera']\nunit = 'camera.service'\n")
	sh(t, "systemctl reload "+manager)
	until(t, lookup+"journalctl NAME=camera | grep 'authentication required'")
	fails(t, "systemctl is-active camera")

	fromManual(t, "/etc/polkit-1/rules.d/60-camera.rules")
	until(t, lookup+"systemctl is-active camera")
	assert.Contains(t, fails(t, as("servicemanager")+"systemctl --no-ask-password stop binder-hello"), "authentication required")
}

func testStandby(t *testing.T) {
	fromManual(t, dropIns+"standby.conf")
	sh(t, "systemctl daemon-reload; systemctl restart "+manager+"; systemctl start hello")
	until(t, "svcctl check hello") // The client's own wait would start the lazy unit beside it.
	sh(t, "/opt/hello/client 11")
	main := property(t, manager, "MainPID")
	serving := servingPID(t)
	require.NotEqual(t, main, serving)

	sh(t, "kill -STOP "+property(t, "hello", "MainPID")) // So that it cannot register again.
	sh(t, "kill -KILL "+serving)
	until(t, "svcctl list | grep hello")
	assert.NotEqual(t, serving, servingPID(t))
	sh(t, "kill -CONT "+property(t, "hello", "MainPID"))
	assert.Equal(t, "11", sh(t, "/opt/hello/client"))

	// The manual's upgrade in place works inside the sandbox.
	serving = servingPID(t)
	sh(t, "dpkg --install "+debFile+"; systemctl kill --kill-whom=main --signal=USR2 "+manager)
	logged(t, "", "^upgraded")
	assert.Equal(t, "/usr/bin/servicemanager", sh(t, "readlink /proc/"+servingPID(t)+"/exe"), "not the deleted file")
	assert.NotEqual(t, serving, servingPID(t))

	// The successor reloads, and feeds the watchdog.
	write(t, policyFile, read(t, policyFile)+"[[deny]]\nactions = ['list']\nusers = ['hello']\n")
	sh(t, as("hello")+"svcctl status; systemctl reload "+manager)
	until(t, "! "+as("hello")+"svcctl status")
	awaitWatchdogFeed(t)
	assert.Equal(t, main, property(t, manager, "MainPID"))

	sh(t, "systemctl stop hello "+manager)
	assert.Equal(t, "success", property(t, manager, "Result"))
	sh(t, "systemctl start "+manager)
}

// servingPID waits until a standby is ready, and returns the process that it stands by for.
func servingPID(t *testing.T) string {
	var status struct{ Manager struct{ PID int } }
	out := until(t, `svcctl status --json >/tmp/status; grep -q '"standbys": *[1-9]' /tmp/status; cat /tmp/status`)
	require.NoError(t, json.Unmarshal([]byte(out), &status))
	require.Positive(t, status.Manager.PID, out)
	return strconv.Itoa(status.Manager.PID)
}

func testRemove(t *testing.T) {
	sh(t, "dpkg --remove servicemanager")
	fails(t, "systemctl is-active "+manager+" servicemanager@vndbinder")
	assert.FileExists(t, policyFile)

	sh(t, "dpkg --install "+debFile+"; svcctl ping")

	sh(t, "rm -r "+dropIns+"; dpkg --purge servicemanager")
	assert.Empty(t, sh(t, "find /etc /usr /var/lib -xdev -name '*servicemanager*'"))
}
