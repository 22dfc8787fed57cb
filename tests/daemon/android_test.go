package daemon_test

import (
	"encoding/binary"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// What goes over init's property socket.
const (
	setReady   = "\x01\x00\x02\x00\x14\x00\x00\x00servicemanager.ready\x04\x00\x00\x00true"
	startHello = "\x01\x00\x02\x00\x13\x00\x00\x00ctl.interface_start\x0a\x00\x00\x00aidl/hello"
	done       = "\x00\x00\x00\x00"
)

func TestUnderAndroidsInit(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidRoot(t, "35")
		root.Write("system/lib64/libbinder.so", androidtest.Libbinders["35-qpr1"].Symbols())
		requests := root.Init(done)
		logd, _ := root.Datagrams("dev/socket/logdw")
		daemon := rig.Start(t, rig.DaemonCommand(t, dev, "--root", root.Dir), fromInit(""))

		assert.Equal(t, setReady, string(requests.Next()))
		sm := connect(t, dev)
		api, err := sm.API(t.Context())
		require.NoError(t, err)
		assert.Equal(t, "35-qpr1", api)

		line := logd.Next()
		assert.Equal(t, binary.LittleEndian.AppendUint16([]byte{0}, uint16(daemon.PID())), line[:3])
		assert.Regexp(t, "^\x04servicemanager\x00serving device=.*Android 15 QPR1.*isolated uids.*not_checked=.*SELinux.*\x00$", string(line[11:]))

		_, err = sm.CheckService(t.Context(), "unstarted")
		require.Error(t, err)
		miss(t, sm, "hello")
		assert.Equal(t, startHello, string(requests.Next()))
		assert.Zero(t, daemon.Stop())
		assert.Equal(t, "\x04servicemanager\x00stopped\x00", string(logd.Find("stopped")[11:]))
	})
}

func TestReadyIsRetried(t *testing.T) {
	root := androidRoot(t, "34")
	daemon := rig.StartDaemon(t, rig.Embedded(t), "--root", root.Dir)
	daemon.WaitOutput("clients will wait until servicemanager.ready is set")
	assert.Equal(t, setReady, string(root.Init(done).Next()))
	daemon.WaitOutput("set after all")
}

func TestReadyIsNotSetWithoutTheDevice(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		root := androidRoot(t, "34")
		requests := root.Init(done)
		assertFails(t, rig.Run(t, rig.DaemonCommand(t, dev, "--root", root.Dir)), 5)
		assert.Zero(t, requests.Pending())
	})
}

func TestReleaseFromBuildProp(t *testing.T) {
	for sdk, want := range map[string]string{
		"28": `msg=serving .* dialect="Android 9 `,
		"35": `(?s)the dialect is a guess.*libbinder.so cannot be read.*msg=serving .*Android 15 QPR2`,
		"99": `(?s)the dialect is a guess.*newer than any.*msg=serving .*API 37`,
	} {
		root := androidtest.NewRoot(t)
		root.Write("system/build.prop", "ro.build.version.sdk="+sdk+"\n")
		dev := rig.Embedded(t)
		assert.Regexp(t, want, rig.StartDaemon(t, dev, "--root", root.Dir, anyUID).Output())
		requireServing(t, connect(t, dev))
	}
}

func TestHostRecoveryTag(t *testing.T) {
	recovery := androidRoot(t, "34")
	recovery.Write("system/bin/recovery", "")
	for flags, tag := range map[string]string{
		"--root " + recovery.Dir: "RECO", "--api 36 --root " + recovery.Dir: "RECO", "--tag SYST --root " + recovery.Dir: "SYST",
		"--api 34 --tag RECO": "RECO", "--api 34 --tag UNKN": "UNKN",
	} {
		dev := rig.Embedded(t)
		rig.StartDaemon(t, dev, append(strings.Fields(flags), anyUID)...)
		api, err := connect(t, dev).API(t.Context())
		require.NoError(t, err)
		requireServing(t, connectWith(t, client.Config{Device: dev.String(), API: api, Tag: tag}))
	}
}

func TestHostAPIAgainstTheLibrary(t *testing.T) {
	root := androidRoot(t, "35")
	root.Write("system/lib64/libbinder.so", androidtest.Libbinders["34"].Symbols())
	assert.Contains(t, rig.StartDaemon(t, rig.Embedded(t), "--root", root.Dir, "--api", "35").Output(), "do not speak the dialect of --api")
	assert.NotContains(t, rig.StartDaemon(t, rig.Embedded(t), "--root", root.Dir, "--api", "34").Output(), "do not speak")
}

func TestRealKmsg(t *testing.T) {
	rig.NeedGuest(t)
	kmsg, err := os.Open("/dev/kmsg")
	require.NoError(t, err)
	defer kmsg.Close()
	dev := rig.Embedded(t)
	rig.Start(t, rig.DaemonCommand(t, dev, "--log", "kmsg"))
	record := readUntil(t, kmsg, "servicemanager: serving device="+dev.String())
	assert.Regexp(t, "^14,", record, "facility user, level info")
}
