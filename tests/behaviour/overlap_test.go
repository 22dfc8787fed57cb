package behaviour

import (
	"context"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestAddsKeepTheirDeadlinesBehindOneThatHangs(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		addLazy := func(ctx context.Context) error {
			_, err := w.sm.AddLazyService(ctx, "lazy", newSubject().object)
			return err
		}
		w.list()
		w.daemon.Pause()
		hanging := inBackground(func() error { return addLazy(w.ctx) })
		for range 3 { // The first may be ahead of the one that hangs.
			w.wantDeadline("add lazy", addLazy)
		}
		w.wantDeadline("add", func(ctx context.Context) error { return w.sm.AddService(ctx, "plain", newSubject().object) })
		w.daemon.Signal(syscall.SIGCONT)
		require.NoError(t, receive(t, "the first add", hanging))
	})
}

func TestHealingNeverUndoesANewerAdd(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		latest := make([]*binder.Object, 100)
		replace := func(i int) error {
			latest[i] = binder.NewObject(descriptor, nil)
			return w.sm.AddService(w.ctx, "name"+strconv.Itoa(i), latest[i])
		}
		require.NoError(t, concurrently(len(latest), replace))
		for range scaled(2, 10) {
			// The sleeps make the healing back off, and then wait for the manager together
			// with the adds. If they miss that, the round only proves less.
			w.daemon.Kill()
			rig.WaitClosed(t, w.dev, w.daemon.PID())
			time.Sleep(160 * time.Millisecond)
			w.daemon = rig.StartDaemon(t, w.dev)
			w.daemon.Pause()
			replaced := inBackground(func() error { return concurrently(len(latest), replace) })
			time.Sleep(200 * time.Millisecond)
			w.daemon.Signal(syscall.SIGCONT)
			require.NoError(t, receive(t, "the adds", replaced))
			for i, want := range latest {
				require.True(t, want.Equal(w.get("name"+strconv.Itoa(i)).Object), "name%d", i)
			}
		}
	})
}
