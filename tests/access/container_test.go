package access

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func svcctl(t *testing.T, dev rig.Device, words string) rig.Result {
	t.Helper()
	return rig.Run(t, rig.Command(t, dev, "cmd/svcctl", strings.Fields(words)...))
}

func TestWaydroidsUserMayBeNamedLate(t *testing.T) {
	dev, root := rig.Kernel(t), androidtest.NewRoot(t)
	root.SetProperties(map[string]string{"ro.build.version.sdk": "33"})
	rig.StartDaemon(t, dev, "--root", root.Dir, "--host-uid", "20000")
	user := startCaller(t, dev, rig.UID(60123))
	user.gets(denied, "add", "waydroidclipboard")
	root.SetProperties(map[string]string{"ro.build.version.sdk": "33", "waydroid.host.uid": "60123"})
	user.gets(ok, "add", "waydroidclipboard")
	startCaller(t, dev, rig.UID(20000)).gets(ok, "add", "other")
	startCaller(t, dev, rig.UID(10123)).gets(denied, "add", "app")
}

func TestHostSvcctlKnowsOfHostUIDs(t *testing.T) {
	dev, root := rig.Embedded(t), androidRoot(t, 33)
	writeFile(t, root+"/vendor/waydroid.prop", "waydroid.host.uid=60123\n")
	daemon := rig.StartDaemon(t, dev, "--root", root, "--host-uid", "20000", "--host-uid=20001")
	assert.Regexp(t, "but for the host's 20000, 20001, 60123.*not_checked=.*Waydroid", daemon.Output())
	assert.Contains(t, svcctl(t, dev, "status").Stdout, "Runs on:  Waydroid\nHost uid: 20000 20001 60123 ")
	assert.Regexp(t, `"host_uids": *\[\s*20000,`, svcctl(t, dev, "status --json").Stdout)

	halium := androidRoot(t, 30)
	writeFile(t, halium+"/system/etc/prop.halium", "")
	for words, code := range map[string]int{
		"-u 20001": 0, "-u 60123": 0, "-u 20002": 1,
		"-u 60123 --root " + root: 0, "-u 20001 --root " + root: 1, "-u 20002 --root " + halium: 0,
		"-u 20002 --android-uids --host-uid 20002": 0, "-u 20001 --android-uids --host-uid 20002": 1,
	} {
		result := svcctl(t, dev, "explain add a "+words)
		assert.Equal(t, code, result.Code, "%s: %s%s", words, result.Stdout, result.Stderr)
	}
}

// libgbinder's aidl3 writes Android 11's word, in which Android 12 finds no level.
func TestHostHalium12TakesAnyStability(t *testing.T) {
	android12, err := dialect.Parse("32")
	require.NoError(t, err)
	for _, isHalium := range []bool{false, true} {
		dev, root := rig.Embedded(t), androidRoot(t, 32)
		if isHalium {
			writeFile(t, root+"/system/etc/prop.halium", "")
		}
		rig.StartDaemon(t, dev, "--root", root, "--android-uids=false")
		conn, err := driver.Open(dev.String())
		require.NoError(t, err)
		defer conn.Close()
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		thread, nodes := driver.NewThread(conn, driver.Handlers{}), uint64(0)
		adds := func(stability uint32) bool {
			var w bio.Writer
			nodes++
			android12.Format.WriteHeader(&w, dialect.ManagerDescriptor)
			w.Text("a.IB/default")
			w.Object(bio.FlatObject{Type: bio.TypeBinder, Value: nodes, Cookie: nodes})
			w.Uint32(stability)
			w.Bool(false)
			w.Int32(dialect.PriorityDefault)
			reply, err := thread.Call(driver.ContextHandle, android12.Code(dialect.AddService), 0, &w.Message)
			require.NoError(t, err)
			return reply.Flags&driver.StatusCode == 0 && bio.NewReader(&reply.Message).Int32() == 0
		}
		assert.True(t, adds(0x0c000001))
		assert.Equal(t, isHalium, adds(0x0c))
		assert.False(t, adds(0x3f000001), "a VINTF-stable service must still be declared")
	}
}
