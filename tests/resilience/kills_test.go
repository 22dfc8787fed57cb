package resilience

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestKillsLoseNothing(t *testing.T) { killUnderLoad(t, 3) }

func TestSoakKillsLoseNothing(t *testing.T) {
	rig.NeedSoak(t)
	killUnderLoad(t, 100)
}

// load keeps the manager busy, and remembers what it has acknowledged.
type load struct {
	t    *testing.T
	c    *cluster
	stop atomic.Bool

	added   map[string]*binder.Object
	watched map[string]*atomic.Int32
	gaps    []time.Duration
}

func killUnderLoad(t *testing.T, kills int) {
	c := startCluster(t)
	l := &load{t: t, c: c, added: map[string]*binder.Object{}, watched: map[string]*atomic.Int32{}}
	require.NoError(t, c.caller.add("steady", token()))
	var workers sync.WaitGroup
	for _, work := range []func(){l.add, l.watch, l.lookUp, l.addAndDie} {
		workers.Go(work)
	}
	finish := func() { l.stop.Store(true); workers.Wait() }
	defer finish()

	for range kills {
		for _, victim := range []func() int{c.serverPID, c.standbyPID} {
			pid := victim()
			time.Sleep(rand.N(50 * time.Millisecond))
			c.kill(pid)
		}
	}
	finish()

	want := append(slices.Collect(maps.Keys(l.added)), "manager", "steady")
	slices.Sort(want)
	rig.Eventually(t, "no dead service to be listed", func() bool { return len(c.caller.names(t)) <= len(want) })
	require.Equal(t, want, c.caller.names(t))
	for name, obj := range l.added {
		got, err := c.caller.check(name)
		require.NoError(t, err)
		require.Same(t, obj, got, name)
	}
	for name, heard := range l.watched {
		require.NoError(t, c.caller.add(name, token()))
		rig.Eventually(t, "the watcher of "+name, func() bool { return heard.Load() > 0 })
	}
	assert.NotContains(t, c.Output(), "registry is lost")
	assert.False(t, c.Exited())

	if len(l.gaps) == 0 { // on a busy machine, no lookup need fall into one
		return
	}
	slices.Sort(l.gaps)
	t.Logf("%d kills of each; %d names and %d watchers kept; %d gaps: median %v, worst %v",
		kills, len(l.added), len(l.watched), len(l.gaps), l.gaps[len(l.gaps)/2], l.gaps[len(l.gaps)-1])
}

// add overwrites too, and repeats what was not acknowledged: that may or may not
// have happened.
func (l *load) add() {
	for !l.stop.Load() {
		name, obj := fmt.Sprint("name.", rand.N(2000)), token()
		if assert.NoError(l.t, persist(func() error { return l.c.caller.add(name, obj) })) {
			l.added[name] = obj
		}
		// An overwrite would hide a loss.
		if other := fmt.Sprint("name.", rand.N(2000)); l.added[other] != nil {
			var got *binder.Object
			assert.NoError(l.t, persist(func() (err error) { got, err = l.c.caller.check(other); return err }))
			assert.Same(l.t, l.added[other], got, other)
		}
		time.Sleep(2 * time.Millisecond)
	}
}

func (l *load) watch() {
	for i := 0; i < 4000 && !l.stop.Load(); i++ {
		name, heard := fmt.Sprint("watched.", i), new(atomic.Int32)
		if _, err := l.c.caller.watch(name, func() { heard.Add(1) }); err == nil {
			l.watched[name] = heard
		} else {
			assert.ErrorIs(l.t, err, binder.ErrDeadObject)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// lookUp takes a gap to last from the answer before a failure to the one after it.
func (l *load) lookUp() {
	for last, failed := time.Now(), false; !l.stop.Load(); time.Sleep(time.Millisecond) {
		obj, err := l.c.caller.check("steady")
		if errors.Is(err, binder.ErrDeadObject) {
			failed = true
			continue
		}
		assert.NoError(l.t, err)
		assert.NotNil(l.t, obj)
		if failed {
			l.gaps = append(l.gaps, time.Since(last))
		}
		last, failed = time.Now(), false
	}
}

func (l *load) addAndDie() {
	for i := 0; !l.stop.Load(); i++ {
		mortal, err := dial(l.c.dev.String())
		if !assert.NoError(l.t, err) {
			return
		}
		_ = mortal.add(fmt.Sprint("mortal.", i), token())
		time.Sleep(rand.N(100 * time.Millisecond))
		_ = mortal.conn.Close()
	}
}
