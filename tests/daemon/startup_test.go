package daemon_test

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func assertFails(t *testing.T, result rig.Result, code int, texts ...string) {
	t.Helper()
	assert.Equal(t, code, result.Code, result.Stderr)
	for _, text := range texts {
		assert.Contains(t, result.Stderr, text)
	}
	assert.NotContains(t, result.Stderr, "msg=serving")
}

func TestStopsCleanlyAndStartsAgain(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
			daemon := rig.StartDaemon(t, dev, "--api", "33")
			assert.Contains(t, daemon.Output(), "msg=serving device="+dev.String()+` dialect="Android 13 (API 33)"`)
			assert.Contains(t, daemon.Output(), `checks="ownership`)
			sm := connect(t, dev)
			requireServing(t, sm)
			daemon.Signal(signal)
			assert.Zero(t, daemon.Wait())
			assert.Contains(t, daemon.Output(), "msg=stopped")
			require.NoError(t, sm.Close())
		}
	})
}

func TestManagerAlreadyThere(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		assertFails(t, rig.Run(t, rig.DaemonCommand(t, dev)), 5, "already there", "stop the manager")
		requireServing(t, connect(t, dev))
	})
}

func TestAnotherUIDsDevice(t *testing.T) {
	dev := rig.UnclaimedKernel(t)
	first := rig.Start(t, rig.DaemonCommand(t, dev), rig.UID(1000))
	first.WaitServing()
	require.Zero(t, first.Stop())
	rig.WaitClosed(t, dev, first.PID())
	assertFails(t, rig.Run(t, rig.DaemonCommand(t, dev)), 5, "another uid's manager", "run as the uid that served it first")
}

func TestNoPermission(t *testing.T) {
	dev := rig.UnclaimedKernel(t)
	require.NoError(t, os.Chmod(dev.String(), 0o600))
	assertFails(t, rig.Run(t, rig.DaemonCommand(t, dev), rig.UID(1000)), 4, "permission denied for uid 1000", "join the group")
}

func TestStartUpFaults(t *testing.T) {
	root := androidtest.NewRoot(t)
	require.NoError(t, os.Symlink("gone", root.Path("link")))
	root.Write("file", "\n[[allow]]\nactions = ['fly']\n")
	root.Write("old/system/build.prop", "ro.build.version.sdk=18")
	root.Write("odd/system/build.prop", "ro.product.name=x")
	for args, want := range map[string]struct {
		code int
		text string
	}{
		"@/absent":                       {4, "no such device; load the driver"},
		"@/link":                         {4, `a link to "gone"`},
		"@/file":                         {4, "not a binder device"},
		"--api 99 unix:@/s":              {2, "unknown API level"},
		"--policy @/file unix:@/s":       {3, `file:3: unknown action "fly"`},
		"--policy @/absent unix:@/s":     {3, "absent: no such file"},
		"--config @/file unix:@/s":       {3, `file:2: unknown key "allow"`},
		"--root @/absent unix:@/s":       {3, "is not a directory"},
		"--root @/old unix:@/s":          {3, "has API level 18"},
		"--root @/odd unix:@/s":          {3, "name the release with --api"},
		"--root @ --log kmsg unix:@/s":   {3, "choose another --log"},
		"--root @ --selinux on unix:@/s": {3, "servicemanager: "},
	} {
		t.Run(args, func(t *testing.T) {
			words := strings.Fields(strings.ReplaceAll(args, "@", root.Dir))
			assertFails(t, rig.Run(t, rig.Command(t, "", program, words...)), want.code, want.text)
		})
	}
}

func TestDeviceFromEnvironment(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.Start(t, rig.Command(t, dev, program)).WaitServing()
		requireServing(t, connect(t, dev))
	})
}

func TestDefaultDevice(t *testing.T) {
	rig.NeedGuest(t)
	daemon := rig.Start(t, rig.Command(t, "", program))
	daemon.WaitServing()
	assert.Contains(t, daemon.Output(), "device=/dev/binder ")
	requireServing(t, connect(t, "/dev/binder"))
}

func TestHostFallsBackToEmbedded(t *testing.T) {
	for _, path := range []string{"/dev/binder", "/dev/binderfs/binder", "/system/build.prop"} {
		if _, err := os.Lstat(path); err == nil {
			t.Skip("this machine has", path)
		}
	}
	dir := rig.Dir(t)
	t.Setenv("XDG_RUNTIME_DIR", dir)
	t.Setenv("BINDER_DEVICE", "")
	assertFails(t, rig.Run(t, rig.Command(t, "", program, "--root", androidRoot(t, "33").Dir)), 4, "need the kernel's driver")

	daemon := rig.Start(t, rig.Command(t, "", program))
	daemon.WaitServing()
	assert.Regexp(t, "using the embedded driver.* device=unix:"+dir, daemon.Output())
	requireServing(t, connectWith(t, client.Config{}))
}

func TestVendorByName(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidRoot(t, "34")
		root.Write("vendor/etc/vintf/manifest.xml", manifest("a.b", "IFoo/default"))
		requests := root.Init(done)
		cmd := rig.DaemonCommand(t, dev, "--root", root.Dir, anyUID)
		cmd.Args[0] = filepath.Join("/vendor/bin", "vndservicemanager")
		daemon := rig.Start(t, cmd)
		daemon.WaitServing()
		assert.Contains(t, daemon.Output(), `dialect="Android 14 (API 34), vendor"`)

		sm := connectWith(t, client.Config{Device: dev.String(), API: "34", Tag: "VNDR"})
		requireServing(t, sm)
		assert.False(t, isDeclared(t, sm, "a.b.IFoo/default"))
		miss(t, sm, "hello")
		assert.Equal(t, startHello, string(requests.Next()), "the vendor's daemon starts services, but never sets ready")
		assert.Zero(t, daemon.Stop())
		assert.Zero(t, requests.Pending())
	})
}

func TestVersionAndHelp(t *testing.T) {
	for flag, want := range map[string]string{"--version": `^servicemanager \S+\n$`, "--help": `^Usage: servicemanager \[flags\] \[device\]`} {
		result := rig.Run(t, rig.Command(t, "", program, flag))
		assert.Zero(t, result.Code)
		assert.Regexp(t, want, result.Stdout)
	}
}
