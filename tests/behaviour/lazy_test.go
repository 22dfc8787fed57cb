package behaviour

import (
	"strconv"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/tests/internal/rig"
)

// The manager counts clients every five seconds, so these cases mostly sleep, and all run at once.
func TestLazyServices(t *testing.T) {
	scenarios := map[string]func(*lazyWorld){
		"stays while held":            (*lazyWorld).staysWhileHeld,
		"client arrives as it leaves": func(w *lazyWorld) { w.clientArrivesAsItLeaves(0) },
		"and a tick passes":           func(w *lazyWorld) { w.clientArrivesAsItLeaves(1) },
		"all leave together":          (*lazyWorld).allLeaveTogether,
	}
	drivers := map[string]func(testing.TB) rig.Device{"embedded": rig.Embedded, "kernel": rig.Kernel}
	apis := []string{"33", "34", "30", "36"}[:scaled(2, 4)] // Up to 33 a service hears of clients only at a tick.
	var group sync.WaitGroup
	for name, scenario := range scenarios {
		for driver, device := range drivers {
			for _, api := range apis {
				group.Go(func() {
					t.Run(name+"/"+api+"/"+driver, func(t *testing.T) {
						w := newWorld(t, device(t), "--api", api)
						scenario(&lazyWorld{world: w, clock: w.startServer(), server: w.startServer("add-lazy lazy")})
					})
				})
			}
		}
	}
	group.Wait()
}

type lazyWorld struct {
	*world
	server, clock *rig.Peer
	ticks         int
}

// tick returns after the manager has counted clients, which it shows by letting another lazy service go.
func (w *lazyWorld) tick() {
	w.ticks++
	name := "clock" + strconv.Itoa(w.ticks)
	w.tell(w.clock, "add-lazy "+name)
	w.get(name).Release()
	w.tell(w.clock, "await-idle")
}

func (w *lazyWorld) wantStaying(service remote) {
	w.t.Helper()
	w.tell(w.server, "check-busy lazy")
	assert.Contains(w.t, w.list(), "lazy")
	w.wantEcho(service)
}

func (w *lazyWorld) wantLeaving() {
	w.t.Helper()
	w.tell(w.server, "await-idle")
	assert.Equal(w.t, []string{"manager"}, w.list())
	w.server.Finish()
	w.clock.Finish()
	w.wantDaemonHolds(0)
}

func (w *lazyWorld) staysWhileHeld() {
	service := w.get("lazy")
	w.tick()
	w.tick()
	w.wantStaying(service)
	service.Release()
	w.wantLeaving()
}

// clientArrivesAsItLeaves holds the server still between the manager's "no clients" and its own request to leave.
func (w *lazyWorld) clientArrivesAsItLeaves(ticksBetween int) {
	first := w.get("lazy")
	w.wantEcho(first)
	w.server.Pause()
	first.Release()
	w.tick()

	service := w.get("lazy")
	for range ticksBetween {
		w.tick()
	}
	w.server.Signal(syscall.SIGCONT)
	w.tick()
	w.wantStaying(service)
	service.Release()
	w.wantLeaving()
}

func (w *lazyWorld) allLeaveTogether() {
	held := w.get("lazy")
	w.tell(w.server, "add-lazy sibling")
	w.get("sibling").Release()
	w.tick()
	w.tick()
	w.wantStaying(held)
	assert.Contains(w.t, w.list(), "sibling")
	held.Release()
	w.wantLeaving()
}

func TestLazyServiceIsOrdinaryOnACManager(t *testing.T) {
	eachWorld(t, func(_ *testing.T, w *world) {
		server := w.startServer("add-lazy lazy")
		w.wantEcho(w.get("lazy"))
		w.tell(server, "check-busy lazy")
	}, "--api", "29")
}
