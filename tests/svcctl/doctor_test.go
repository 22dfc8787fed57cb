package svcctl_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

type diagnosis struct {
	Healthy  bool
	Findings []struct{ Level, Code, Message, Cure string }
	exitCode int
}

func diagnose(t *testing.T, dev rig.Device, args ...string) diagnosis {
	t.Helper()
	return diagnoseWith(t, dev, rig.Args(args...))
}

func diagnoseWith(t *testing.T, dev rig.Device, option rig.Option) diagnosis {
	t.Helper()
	result := rig.Run(t, rig.Command(t, dev, program, patiently("doctor", "--json")...), option)
	d := decode[diagnosis](t, result, result.Code)
	require.NotEmpty(t, d.Findings, "%+v", result)
	require.Equal(t, result.Code == 0, d.Healthy)
	d.exitCode = result.Code
	return d
}

// has checks that exactly one finding is not ok, and that it has a cure.
func (d diagnosis) has(t *testing.T, exitCode int, level, code, text string) {
	t.Helper()
	var found []string
	for _, f := range d.Findings {
		if f.Level != "ok" {
			found = append(found, f.Level+" "+f.Code)
			assert.NotEmpty(t, f.Cure)
			assert.Contains(t, f.Message+"; "+f.Cure, text)
		}
	}
	assert.Equal(t, []string{level + " " + code}, found, "%+v", d)
	assert.Equal(t, exitCode, d.exitCode)
}

func TestDoctorOnTheManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		diagnose(t, dev).has(t, 1, "problem", "no_manager", "start 'servicemanager "+dev.String())
		assert.Regexp(t, `(?m)^problem +manager: no service manager .*\n +cure: start`, svcctl(t, dev, "doctor").Stdout)

		daemon := rig.StartDaemon(t, dev)
		healthy := svcctl(t, dev, "doctor", "--api", "28")
		assert.Zero(t, healthy.Code)
		assert.Regexp(t, `^ok +device: .*\nok +manager: .*\nok +dialect: .*\nok +dialect: --api agrees.*\n$`, healthy.Stdout)

		freeze(t, daemon)
		diagnose(t, dev, "--timeout", "500ms").has(t, 1, "problem", "manager_not_answering", "within 500ms")
		failed(t, svcctl(t, dev, "list", "--json", "--timeout", "500ms"), 5, "timeout")
	})
}

func TestDoctorOnDialects(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev, "--api", "34")
		assert.True(t, diagnose(t, dev, "--api", "35-qpr0").Healthy)
		diagnose(t, dev, "--api", "36").has(t, 1, "problem", "wrong_dialect", "--api has Android 16")
		diagnoseWith(t, dev, rig.Env("BINDER_API=28")).has(t, 1, "problem", "wrong_dialect", "$BINDER_API has Android 9")
		diagnose(t, dev, "--api", "34", "--vendor").has(t, 1, "problem", "wrong_dialect", "tag")
		root := androidRoot(t, map[string]string{"system/build.prop": "ro.build.version.sdk=31\n"})
		diagnose(t, dev, "--root", root).has(t, 1, "problem", "wrong_dialect", "start the manager with --api 31")

		assert.Contains(t, failed(t, svcctl(t, dev, "check", "a", "--api", "29", "--json"), 3, "failed").Message, "svcctl doctor")
		conn, err := binder.Open(dev.String())
		require.NoError(t, err)
		defer conn.Close()
		require.NoError(t, conn.SetFormat("29", "SYST"))
		manager, err := conn.ContextManager(t.Context())
		require.NoError(t, err)
		require.Error(t, manager.Call(t.Context(), "android.os.IServiceManager", 2, func(p *binder.Parcel) { p.WriteString("a") }, nil))
		diagnose(t, dev).has(t, 0, "warning", "wrong_dialect", "a caller has tried Android 10")
	})
}

func TestDoctorOnLibgbinder(t *testing.T) {
	rig.NeedGuest(t)
	const dev, file = "/dev/binder", "/etc/gbinder.conf"
	rig.StartDaemon(t, dev, "--api", "33")
	t.Cleanup(func() { assert.NoError(t, os.Remove(file)) })
	require.NoError(t, os.WriteFile(file, []byte("[General]\nApiLevel = 29\n"), 0o644))
	diagnose(t, dev).has(t, 1, "problem", "wrong_dialect", "set 'ApiLevel = 33' under [General] in "+file)
	require.NoError(t, os.WriteFile(file, []byte("[General]\nApiLevel = 33\n"), 0o644))
	assert.Contains(t, svcctl(t, dev, "doctor").Stdout, "libgbinder agrees")
}

func TestDoctorOnKernelDevices(t *testing.T) {
	dev, dir := rig.Kernel(t), rig.Dir(t)
	diagnose(t, "/dev/absent").has(t, 1, "problem", "no_node", "options binder_linux devices=binder,")
	diagnose(t, "/dev/null").has(t, 1, "problem", "not_binder", "/dev/null")

	link := filepath.Join(dir, "binder")
	require.NoError(t, os.Symlink("/dev/binderfs/binder", link))
	diagnose(t, rig.Device(link)).has(t, 1, "problem", "dangling_link", "svcctl setup "+link)

	var stat unix.Stat_t
	require.NoError(t, unix.Stat(dev.String(), &stat))
	node := filepath.Join(dir, "node")
	require.NoError(t, unix.Mknod(node, unix.S_IFCHR|0o600, int(stat.Rdev)))
	diagnoseWith(t, rig.Device(node), rig.UID(1000)).has(t, 1, "problem", "no_access", "svcctl setup --group")
	require.Zero(t, svcctl(t, "", "setup", "--group", "4242", node).Code)
	diagnoseWith(t, rig.Device(node), rig.UID(1000)).has(t, 1, "problem", "no_access", "usermod -aG 4242")
	require.Zero(t, svcctl(t, "", "setup", "--group", rig.SocketGroup, node).Code)
	diagnoseWith(t, rig.Device(node), rig.UID(1000)).has(t, 1, "problem", "no_manager", node)
}

func TestSetup(t *testing.T) {
	name := filepath.Base(rig.Kernel(t).String())
	dir := rig.Dir(t)
	node := filepath.Join(dir, name)
	require.NoError(t, os.Symlink("/dev/binderfs/"+name, node))

	args := []string{"setup", "--group", "4242", "--mode", "664", node}
	ready := node + " is ready: uid 0, gid 4242, mode 0664\n"
	expect(t, svcctl(t, "", args...), 0, "created "+node+"\ngave "+node+" to gid 4242\nset the mode of "+node+" to 0664\n"+ready)
	expect(t, svcctl(t, "", args...), 0, ready)
	expect(t, svcctl(t, "", "setup", "--json", "--device", node), 0,
		strings.ReplaceAll(`{"changes":[],"devices":[{"path":"@","node":"@","uid":0,"gid":4242,"mode":"0664"}]}`+"\n", "@", node))
	rig.StartDaemon(t, rig.Device(node))
	expect(t, svcctl(t, rig.Device("/dev/"+name), "check", "manager"), 0, "Service manager: found\n")

	assert.Contains(t, failed(t, svcctl(t, "", "setup", "--json", "extra"), 4, "device").Message, ",extra' in /etc/modprobe.d")
	assert.Contains(t, rig.Run(t, rig.Command(t, "", program, args...), rig.UID(1000)).Stderr, "run this as root")

	file := writeFile(t, "binder", "")
	failed(t, svcctl(t, "", "setup", "--json", "--mode", "666", file), 4, "device")
	info, err := os.Stat(file)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o644), info.Mode(), "what is no binder device is left alone")
}
