package resilience

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestLimitFlags(t *testing.T) {
	onOneDriver(t, func(t *testing.T, dev rig.Device) {
		daemon := rig.StartDaemon(t, dev, "--max-names", "3", "--max-watchers-per-uid", "1")
		me := newCaller(t, dev)
		require.NoError(t, me.add("a", token()))
		require.NoError(t, me.add("b", token()))
		assert.ErrorContains(t, me.add("c", token()), "--max-names")
		assert.NoError(t, me.add("b", token()), "a replacement needs no room")
		_, err := me.watch("a", func() {})
		require.NoError(t, err)
		_, err = me.watch("b", func() {})
		assert.ErrorContains(t, err, "--max-watchers-per-uid")
		daemon.WaitOutput("limit reached")
	})
}

func TestListTooLargeFailsOnlyItsCaller(t *testing.T) {
	onOneDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		me, obj := newCaller(t, dev), token()
		for i := range 400 {
			require.NoError(t, me.add(fmt.Sprint(strings.Repeat("n", 120), i), obj))
		}
		// Replies that are never freed leave ever less room for the next.
		var list func(depth int) error
		list = func(depth int) (inner error) {
			require.Less(t, depth, 100)
			err := me.manager.Call(context.Background(), dialect.ManagerDescriptor, dialect.Android14.Code(dialect.ListServices),
				func(p *binder.Parcel) { p.WriteInt32(dialect.PriorityAll) },
				func(*binder.Parcel) { inner = list(depth + 1) })
			if err != nil {
				assert.Len(t, newCaller(t, dev).names(t), 401)
				return err
			}
			return inner
		}
		assert.ErrorIs(t, list(0), binder.ErrFailedTransaction)
		assert.Len(t, me.names(t), 401)
	})
}

func stuckWatcher(test *rig.Link) error {
	c, err := dial(test.Device)
	if err != nil {
		return err
	}
	for range 500 {
		if _, err := c.watch(test.Args[0], func() {}); err != nil {
			return err
		}
	}
	test.Send("watching")
	test.Wait()
	return nil
}

func TestStoppedWatcherStallsNobody(t *testing.T) {
	onOneDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		name := strings.Repeat("n", 127)
		watcher := rig.StartPeer(t, dev, "stuck-watcher", rig.Args(name))
		watcher.Expect("watching")
		watcher.Signal(syscall.SIGSTOP)

		me, heard := newCaller(t, dev), make(chan struct{}, 1000)
		_, err := me.watch(name, func() { heard <- struct{}{} })
		require.NoError(t, err)
		adds := 0
		for ; me.report(t).Counters.LostCallbacks == 0; adds++ {
			require.NoError(t, me.add(name, token()))
		}
		rig.Eventually(t, "our own watcher to hear of every add", func() bool { return len(heard) == adds })
		watcher.Kill()
		rig.Eventually(t, "the dead watchers to go", func() bool { return me.report(t).Watchers == 1 })
	})
}

func TestSoakTwentyThousandServices(t *testing.T) {
	rig.NeedSoak(t)
	c := startCluster(t)
	want := []string{"manager"}
	for i := range 20_000 {
		want = append(want, fmt.Sprint("android.hardware.test.IService/", i))
		require.NoError(t, c.caller.add(want[i+1], token()))
	}
	slices.Sort(want)
	for range 2 {
		c.kill(c.serverPID())
	}
	sm, err := client.Open(client.Config{Device: c.dev.String()})
	require.NoError(t, err)
	defer sm.Close()
	names, err := sm.ListServices(t.Context())
	require.NoError(t, err)
	assert.Equal(t, want, names)
	assert.NotContains(t, c.Output(), "does not keep up")
}
