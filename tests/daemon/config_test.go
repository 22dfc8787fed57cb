package daemon_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	allowAll = "[[allow]]\nactions = ['add', 'find', 'list']\nusers = ['*']\n"
	denyList = "[[deny]]\nactions = ['list']\nusers = ['*']\n"
)

func lazyEntry(name, unit string) string {
	return "[[lazy]]\nnames = ['" + name + "']\nunit = '" + unit + "'\n"
}

func TestReload(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidtest.NewRoot(t)
		daemon := rig.Start(t, rig.DaemonCommand(t, dev, "--policy", root.Write("policy", allowAll), "--config", root.Write("config", "")),
			rig.Env("DBUS_SYSTEM_BUS_ADDRESS=unix:path="+root.Path("no-bus")))
		daemon.WaitServing()
		sm := connect(t, dev)
		requireServing(t, sm)
		mayList := func() bool {
			_, err := sm.ListServices(t.Context())
			if err != nil {
				require.ErrorIs(t, err, binder.ErrSecurity)
			}
			return err == nil
		}

		root.Write("policy", allowAll+denyList)
		root.Write("config", "lazy = 1")
		reload(daemon, `msg="reload failed" old_stays_in_force=configuration error="`+root.Path("config")+":1: ")
		assert.False(t, mayList(), "a bad configuration does not hold the policy back")

		root.Write("policy", allowAll+"oops")
		root.Write("config", lazyEntry("hel*", "hello.service"))
		reload(daemon, `old_stays_in_force=policy error="`+root.Path("policy")+":4: ")
		assert.False(t, mayList())
		miss(t, sm, "hello")
		daemon.WaitOutput(`name=hello error="start hello.service: cannot reach systemd`)

		root.Write("policy", allowAll)
		reload(daemon, "msg=reloaded")
		assert.True(t, mayList())
		_, err := sm.CheckService(t.Context(), "proof")
		assert.NoError(t, err, "registrations stay")
	})
}

func TestLimitFlags(t *testing.T) {
	dev := rig.Embedded(t)
	daemon := rig.StartDaemon(t, dev, "--max-names-per-uid", "2") // "manager" is one
	sm := connect(t, dev)
	requireServing(t, sm)
	require.Error(t, sm.AddService(t.Context(), "second", newService()))
	daemon.WaitOutput("--max-names-per-uid")
}
