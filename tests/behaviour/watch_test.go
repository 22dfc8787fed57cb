package behaviour

import (
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// eachNotifier runs test against managers that notify, and against C managers, which must be polled.
func eachNotifier(t *testing.T, test func(t *testing.T, w *world)) {
	for _, api := range []string{"23", "29", "30", "31", "35-qpr1", "36"} {
		t.Run(api, func(t *testing.T) { eachWorld(t, test, "--api", api) })
	}
}

type sighting struct {
	obj *binder.Object
	err error
}

func (w *world) waitInBackground(name string) <-chan sighting {
	found, sm := make(chan sighting, 1), w.sm
	go func() {
		obj, err := sm.WaitForService(w.ctx, name)
		found <- sighting{obj, err}
	}()
	return found
}

func (w *world) watch(ctx context.Context, name string) <-chan sighting {
	seen, sm := make(chan sighting, 16), w.sm
	go func() {
		defer close(seen)
		for obj, err := range sm.Watch(ctx, name) {
			seen <- sighting{obj, err}
		}
	}()
	return seen
}

// wantSeen checks that the next sighting is what the manager has under name.
func (w *world) wantSeen(sightings <-chan sighting, name string) {
	w.t.Helper()
	seen := receive(w.t, "a sighting of "+name, sightings)
	require.NoError(w.t, seen.err)
	defer seen.obj.Release()
	current := w.get(name)
	defer current.Release()
	require.True(w.t, seen.obj.Equal(current.Object))
	w.wantEcho(remote{seen.obj})
}

func TestWaitForService(t *testing.T) {
	eachNotifier(t, func(t *testing.T, w *world) {
		found := w.waitInBackground("late")
		w.wantDeadline("a wait in vain", func(ctx context.Context) error {
			_, err := w.sm.WaitForService(ctx, "never")
			return err
		})
		server := w.startServer("add other")
		assert.Empty(t, found)
		w.tell(server, "add late")
		w.wantSeen(found, "late")
		w.wantSeen(w.waitInBackground("late"), "late")

		w.wantDaemonHolds(1) // and so neither callback
		w.wantClientHolds(0)
	})
}

func TestWatch(t *testing.T) {
	eachNotifier(t, func(t *testing.T, w *world) {
		ctx, cancel := context.WithCancel(w.ctx)
		defer cancel()
		first := w.startServer("add watched")
		sightings := w.watch(ctx, "watched")
		w.wantSeen(sightings, "watched")
		w.tell(first, "add-new watched")
		w.wantSeen(sightings, "watched")

		first.Kill()
		w.waitGone("watched")
		w.startServer("add watched")
		w.wantSeen(sightings, "watched")

		cancel()
		assert.ErrorIs(t, receive(t, "the end", sightings).err, context.Canceled)
		assert.Zero(t, receive(t, "the closing", sightings))
		w.wantDaemonHolds(1)
		w.wantClientHolds(0)
	})
}

func TestWatchEnds(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		for obj, err := range w.sm.Watch(w.ctx, "subject") {
			require.NoError(t, err)
			assert.True(t, obj.Equal(service.Object))
			obj.Release()
			break
		}
		w.wantDaemonHolds(1)

		assert.ErrorIs(t, receive(t, "a refusal", w.watch(w.ctx, "bad name")).err, binder.ErrIllegalArgument)

		sightings := w.watch(w.ctx, "subject")
		w.wantSeen(sightings, "subject")
		require.NoError(t, w.sm.Close())
		assert.ErrorIs(t, receive(t, "the end", sightings).err, binder.ErrClosed)
		w.wantDaemonHolds(1)
	})
}

func TestACancelledWatchLeavesNoWatcher(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		w.list()
		require.NoError(t, concurrently(8, func(int) error {
			for i := range scaled(15, 100) {
				ctx, cancel := context.WithTimeout(w.ctx, time.Duration(i%15)*20*time.Microsecond)
				for _, err := range w.sm.Watch(ctx, "never") {
					assert.Error(t, err) // It yields only its end.
				}
				cancel()
			}
			return nil
		}))
		rig.Eventually(t, "the last watcher to leave", func() bool {
			var report struct{ Manager *struct{ Watchers int } }
			require.NoError(t, json.Unmarshal([]byte(rig.Run(t, rig.Command(t, w.dev, "cmd/svcctl", "status", "--json")).Stdout), &report))
			return report.Manager.Watchers == 0
		})
	})
}
