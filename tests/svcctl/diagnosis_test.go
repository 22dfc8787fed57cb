package svcctl_test

import (
	"os"
	"path/filepath"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestHostWrongAPIGivesNoAnswer(t *testing.T) {
	for spoken, named := range map[string]string{"30": "36", "35-ap41": "34", "35-qpr1": "35"} {
		t.Run(spoken, func(t *testing.T) {
			dev := rig.Embedded(t)
			rig.StartDaemon(t, dev, "--api", spoken)
			for _, command := range [][]string{{"list"}, {"check", "manager"}, {"wait", "manager"}, {"call", "manager", "1"}} {
				result := svcctl(t, dev, append([]string{"--json", "--api", named}, command...)...)
				assert.Regexp(t, `wrong dialect: the manager speaks .* \(API `+spoken+`\), not`, failed(t, result, 3, "failed").Message)
			}
		})
	}
}

func TestHostServiceBehindAnAccessor(t *testing.T) {
	const name = "a.b.IFoo/default"
	root := androidRoot(t, map[string]string{"vendor/etc/vintf/manifest.xml": `<manifest version="9.0" type="device">
		<hal format="aidl"><name>a.b</name><fqname>IFoo/default</fqname><accessor>gate</accessor></hal></manifest>`})
	for _, api := range []string{"35-ap41", "36"} {
		t.Run(api, func(t *testing.T) {
			dev := rig.Embedded(t)
			rig.StartDaemon(t, dev, "--api", api, "--root", root)
			expect(t, svcctl(t, dev, "check", name), 1, `check service "`+name+`": service not found: it is reached over a socket, through an accessor, which is not registered`+"\n")
			expect(t, svcctl(t, dev, "check", name, "--json"), 1, `{"name":"`+name+`","found":false,"accessor":true}`+"\n")
			assert.Contains(t, failed(t, svcctl(t, dev, "ping", name, "--json"), 1, "not_found").Message, "through an accessor")
		})
	}
}

func TestCallToAFrozenProcess(t *testing.T) {
	dev := rig.Kernel(t)
	rig.StartDaemon(t, dev)
	server := startServer(t, dev, "hello")
	node, err := os.OpenFile(dev.String(), os.O_RDWR, 0)
	require.NoError(t, err)
	defer node.Close()
	const binderFreeze = 0x400c620e
	request := struct{ pid, enable, timeoutMS uint32 }{uint32(server.PID()), 1, 60_000}
	rig.Eventually(t, "the process to be frozen", func() bool {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, node.Fd(), binderFreeze, uintptr(unsafe.Pointer(&request)))
		return errno == 0
	})
	ping := failed(t, svcctl(t, dev, "--json", "ping", "hello"), 3, "failed")
	assert.Regexp(t, "(?i)frozen", ping.Message)
	assert.Equal(t, ping, failed(t, svcctl(t, dev, "--json", "call", "hello", "2"), 3, "failed"))
}

func TestHwbinderIsNotOurs(t *testing.T) {
	dev := rig.Device(filepath.Join(rig.Dir(t), "hwbinder"))
	require.NoError(t, os.Symlink(rig.Kernel(t).String(), dev.String()))
	diagnose(t, dev).has(t, 1, "problem", "no_manager", "belongs to hwservicemanager")
	for _, command := range []string{"list", "ping"} {
		assert.Contains(t, failed(t, svcctl(t, dev, command, "--json"), 4, "no_manager").Message, "belongs to hwservicemanager")
	}
	assert.Contains(t, rig.StartDaemon(t, dev).Output(), "belongs to hwservicemanager")
	diagnose(t, dev).has(t, 0, "warning", "hwbinder", "locks out")
}

func TestMissingNodeIsNamed(t *testing.T) {
	rig.NeedGuest(t)
	require.NoError(t, os.Rename("/dev/binder", "/dev/binder.away"))
	t.Cleanup(func() { assert.NoError(t, os.Rename("/dev/binder.away", "/dev/binder")) })
	for _, command := range []string{"list", "ping"} {
		assert.Regexp(t, "/dev/binder: no such device.*svcctl setup", failed(t, svcctl(t, "", command, "--json"), 4, "no_manager").Message)
	}
}

func TestHostDoctorOnTheSystemsLibrary(t *testing.T) {
	dev := rig.Embedded(t)
	rig.StartDaemon(t, dev, "--api", "35-qpr1")
	system := func(sdk, library string, more ...string) diagnosis {
		files := map[string]string{"system/build.prop": "ro.build.id=AP4A\nro.build.version.sdk=" + sdk}
		if library != "" {
			files["system/lib/libbinder.so"] = androidtest.Libbinders[library].Symbols()
		}
		for _, name := range more {
			files[name] = ""
		}
		return diagnose(t, dev, "--root", androidRoot(t, files))
	}
	assert.True(t, system("35", "35-qpr1").Healthy)
	system("35", "35-ap41").has(t, 1, "problem", "wrong_dialect", "--api 35-ap41")
	system("35", "").has(t, 0, "warning", "dialect_unconfirmed", "libbinder.so cannot be read")
	system("35", "35-qpr1", "system/bin/recovery").has(t, 1, "problem", "wrong_dialect", "--tag RECO")
}

func TestDoctorOnRunningPrograms(t *testing.T) {
	dev := rig.Kernel(t)
	rig.StartDaemon(t, dev, "--api", "35-qpr2")
	for _, path := range []string{dev.String(), writeFile(t, "libbinder.so", androidtest.Libbinders["34"].Symbols())} {
		file, err := os.Open(path)
		require.NoError(t, err)
		mapped, err := unix.Mmap(int(file.Fd()), 0, 4096, unix.PROT_READ, unix.MAP_PRIVATE)
		require.NoError(t, err)
		require.NoError(t, file.Close())
		t.Cleanup(func() { assert.NoError(t, unix.Munmap(mapped)) })
	}
	diagnose(t, dev).has(t, 1, "problem", "wrong_dialect", "libbinder.so of pid")
}
