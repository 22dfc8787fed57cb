package behaviour

import (
	"errors"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// releases maps every value of --api to what a client can tell of it.
var releases = []struct{ api, found string }{
	{"19", "28"}, {"20", "28"}, {"21", "28"}, {"22", "28"}, {"23", "28"}, {"24", "28"}, {"25", "28"}, {"26", "28"},
	{"27", "28"}, {"28", "28"}, {"29", "29"}, {"30", "30"}, {"31", "31"}, {"32", "31"}, {"33", "33"}, {"34", "34"},
	{"35-qpr0", "34"}, {"35-ap41", "35-ap41"}, {"35-qpr1", "35-qpr1"}, {"35-qpr2", "35-qpr2"}, {"35", "35-qpr2"}, {"36", "36"}, {"37", "36"},
}

// isLegacy reports whether a release has a C manager.
func isLegacy(api string) bool { return api < "30" }

func TestEveryReleaseIsFoundAndSpoken(t *testing.T) {
	for _, release := range releases {
		t.Run(release.api, func(t *testing.T) {
			eachWorld(t, func(t *testing.T, w *world) {
				found, err := w.sm.API(w.ctx)
				require.NoError(t, err)
				assert.Equal(t, release.found, found)
				w.useRegistry(release.api, binder.StabilitySystem)
			}, "--api", release.api)
		})
	}
}

func TestVendorManagerIsFoundAndSpoken(t *testing.T) {
	for _, api := range []string{"26", "29", "30", "31", "33", "34", "35-ap41", "35-qpr1", "35-qpr2", "36"} {
		t.Run(api, func(t *testing.T) {
			eachWorld(t, func(_ *testing.T, w *world) { w.useRegistry(api, binder.StabilityVendor) }, "--api", api, "--vendor")
		})
	}
}

// useRegistry adds, lists, finds and calls, as every release can.
func (w *world) useRegistry(api string, side binder.Stability) {
	t := w.t
	w.startServer("add a", "add-new b")
	if isLegacy(api) {
		assert.Equal(t, []string{"b", "a"}, w.list())
	} else {
		assert.Equal(t, []string{"a", "b", "manager"}, w.list())
	}
	checked, err := w.sm.CheckService(w.ctx, "a")
	require.NoError(t, err)
	defer checked.Release()
	assert.True(t, checked.Equal(w.get("a").Object))
	assert.False(t, checked.Equal(w.get("b").Object))
	_, err = remote{checked}.bounce(w.ctx, newSubject().object, 3, false)
	require.NoError(t, err)

	_, err = w.sm.GetService(w.ctx, "absent")
	assert.ErrorIs(t, err, client.ErrNotFound)
	_, err = w.sm.CheckService(w.ctx, "absent")
	assert.ErrorIs(t, err, client.ErrNotFound)

	declared, err := w.sm.IsDeclared(w.ctx, "a.IB/default")
	assert.False(t, declared)
	if isLegacy(api) {
		assert.ErrorIs(t, err, errors.ErrUnsupported)
		assert.Equal(t, binder.StabilityDefault, checked.Stability())
	} else {
		assert.NoError(t, err)
		assert.Equal(t, side, checked.Stability())
	}
}

func TestNamedReleaseIsKept(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		server := rig.StartPeer(t, w.dev, "server", rig.Env("BINDER_API=32"))
		w.tell(server, "add subject")
		w.sm = w.open(client.Config{API: "32"})
		named, err := w.sm.API(w.ctx)
		require.NoError(t, err)
		assert.Equal(t, "32", named, "probing finds 31")
		w.wantEcho(w.get("subject"))

		wrong := rig.StartPeer(t, w.dev, "server", rig.Env("BINDER_API=28"))
		assert.NotEqual(t, "ok", wrong.Ask("add wrong"))
		assert.NotContains(t, w.list(), "wrong")
	}, "--api", "32")
}

func TestDefaultManagerServesSeveralReleasesAtOnce(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		apis := []string{"23", "28", "29", "34"}
		for _, api := range apis {
			w.tell(rig.StartPeer(t, w.dev, "server", rig.Env("BINDER_API="+api)), "add from"+api)
		}
		for _, api := range apis {
			w.sm = w.open(client.Config{API: api})
			for _, owner := range apis {
				w.wantEcho(w.get("from" + owner))
			}
		}
	})
}

func TestDumpPriorities(t *testing.T) {
	for _, api := range []string{"28", "34"} {
		t.Run(api, func(t *testing.T) {
			eachWorld(t, func(t *testing.T, w *world) {
				obj := newSubject().object
				require.NoError(t, w.sm.AddService(w.ctx, "critical", obj, client.WithDumpPriority(client.DumpCritical)))
				require.NoError(t, w.sm.AddService(w.ctx, "unlisted", obj, client.WithDumpPriority(0)))
				require.NoError(t, w.sm.AddService(w.ctx, "ordinary", obj))
				names, err := w.sm.ListServicesByPriority(w.ctx, client.DumpCritical)
				require.NoError(t, err)
				assert.Equal(t, []string{"critical"}, names)
				listed := slices.DeleteFunc(w.list(), func(name string) bool { return name == "manager" })
				assert.ElementsMatch(t, []string{"critical", "ordinary"}, listed)
				assert.Same(t, obj, w.get("unlisted").Object)
			}, "--api", api)
		})
	}
}

func TestRefusedAddsLeaveNothing(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		ours := newSubject()
		assert.ErrorIs(t, w.sm.AddService(w.ctx, "bad name", ours.newToken()), binder.ErrIllegalArgument)
		assert.ErrorIs(t, w.sm.AddService(w.ctx, "", ours.newToken()), binder.ErrIllegalArgument)
		assert.ErrorIs(t, w.sm.AddService(w.ctx, "null", nil), binder.ErrNullPointer)
		undeclared := binder.NewObject(descriptor, nil, binder.WithStability(binder.StabilityVINTF))
		assert.ErrorIs(t, w.sm.AddService(w.ctx, "a.IB/default", undeclared), binder.ErrIllegalArgument)

		assert.Equal(t, []string{"manager"}, w.list())
		rig.Eventually(t, "the tokens' release", func() bool { return ours.liveTokens() == 0 })
		w.wantDaemonHolds(0)
		w.wantClientHolds(0)
	})
}

func TestDebugInfoNamesTheRegistrant(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, _ remote) {
		info, err := w.sm.GetServiceDebugInfo(w.ctx)
		require.NoError(t, err)
		assert.Equal(t, []client.ServiceDebugInfo{
			{Name: "manager", PID: int32(w.daemon.PID())},
			{Name: "subject", PID: int32(server.PID())},
		}, info)
	})
}
