package behaviour

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func (w *world) restart(flags ...string) {
	w.daemon.Kill()
	rig.WaitClosed(w.t, w.dev, w.daemon.PID())
	w.daemon = rig.StartDaemon(w.t, w.dev, flags...)
}

func TestLibraryHeals(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		server := w.startServer("add a", "add-new b")
		// From each kind of manager to each other, and to the same again.
		for _, api := range []string{"34", "28", "31", "36", "29", "35-qpr1", "30"} {
			name := "after" + api
			sightings := w.watch(w.ctx, name)
			w.restart("--api", api)
			w.wantSeen(w.waitInBackground("a"), "a")
			w.wantSeen(w.waitInBackground("b"), "b")
			found, err := w.sm.API(w.ctx)
			require.NoError(t, err)
			assert.Equal(t, api, found)

			w.tell(server, "add "+name)
			w.wantSeen(sightings, name)
		}
		assert.LessOrEqual(t, strings.Count(server.Output(), "\n"), 2*7, "at most a complaint and its end for each restart")
	}, "--api", "34")
}

func TestWatchSurvivesARestart(t *testing.T) {
	eachWorld(t, func(_ *testing.T, w *world) {
		first := w.startServer("add watched")
		sightings := w.watch(w.ctx, "watched")
		w.wantSeen(sightings, "watched")
		first.Kill()
		w.restart()
		w.startServer("add watched")
		w.wantSeen(sightings, "watched")
	})
}

func TestLazyServiceSurvivesARestart(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		server := w.startServer("add-lazy lazy")
		w.restart()
		w.wantSeen(w.waitInBackground("lazy"), "lazy")
		w.tell(server, "await-idle")
		assert.Equal(t, []string{"manager"}, w.list())
	})
}

func TestHealingLeavesATakenNameAlone(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		slow := w.startServer("add contested")
		slow.Pause()
		w.restart()
		w.startServer("add contested", "add quick")
		slow.Signal(syscall.SIGCONT)
		slow.WaitOutput("another process has taken the name")
		assert.True(t, w.get("contested").Equal(w.get("quick").Object))
	})
}

func TestWithoutAManager(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		assert.Zero(t, w.daemon.Stop())
		_, err := w.sm.GetService(w.ctx, "subject")
		require.ErrorIs(t, err, client.ErrNoManager)
		assert.ErrorContains(t, err, strings.TrimPrefix(w.dev.String(), "unix:"))
		if w.dev.IsKernel() {
			w.wantEcho(service)
		} else { // The embedded driver ends with its manager.
			receive(t, "the death notice", service.Dead())
			assert.ErrorIs(t, service.Ping(w.ctx), binder.ErrDeadObject)
		}

		found := w.waitInBackground("subject")
		w.daemon = rig.StartDaemon(t, w.dev)
		w.wantSeen(found, "subject")
	})
}

func TestFirstCallComesAfterARestart(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		w.restart()
		assert.Equal(t, []string{"manager"}, w.list())
	})
}

// A process that was stopped through a restart may make its next call before it has read the death notice.
func TestCallOvertakesTheDeathNotice(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		server := w.startServer("add subject")
		for _, api := range []string{"29", "36", "34", "28", "33", "35-qpr2"} {
			server.Pause()
			w.restart("--api", api)
			server.Send("add after" + api)
			server.Signal(syscall.SIGCONT)
			require.Equal(t, "ok", server.Recv(), api)
			w.wantSeen(w.waitInBackground("after"+api), "after"+api)
		}
	}, "--api", "34")
}

func TestProgramsMayStartBeforeTheManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		server := rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
		server.WaitOutput("waiting for a service manager")
		w := &world{t: t, ctx: t.Context(), dev: dev}
		w.sm = w.open(client.Config{WaitForManager: true})
		_, err := w.sm.CheckService(w.ctx, "hello")
		require.ErrorIs(t, err, client.ErrNoManager)
		found := w.waitInBackground("hello")

		rig.StartDaemon(t, dev)
		seen := receive(t, "the service", found)
		require.NoError(t, seen.err)
		assert.NoError(t, seen.obj.Ping(w.ctx))
	})
}
