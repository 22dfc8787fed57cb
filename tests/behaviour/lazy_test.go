package behaviour

import (
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// The manager counts clients every five seconds, so these cases mostly sleep, and all run at once.
func TestLazyServices(t *testing.T) {
	scenarios := map[string]func(*lazyWorld){
		"stays while held":            (*lazyWorld).staysWhileHeld,
		"client arrives as it leaves": func(w *lazyWorld) { w.clientArrivesAsItLeaves(0) },
		"and a tick passes":           func(w *lazyWorld) { w.clientArrivesAsItLeaves(1) },
		"all leave together":          (*lazyWorld).allLeaveTogether,
		"loses its name":              (*lazyWorld).losesItsName,
		"loses one of two names":      (*lazyWorld).losesOneOfTwoNames,
		"waits for its first client":  (*lazyWorld).waitsForItsFirstClient,
	}
	drivers := map[string]func(testing.TB) rig.Device{"embedded": rig.Embedded, "kernel": rig.Kernel}
	apis := []string{"33", "34", "30", "36"}[:scaled(2, 4)] // Up to 33 a service hears of clients only at a tick.
	var group sync.WaitGroup
	for name, scenario := range scenarios {
		for driver, device := range drivers {
			for _, api := range apis {
				group.Go(func() {
					t.Run(name+"/"+api+"/"+driver, func(t *testing.T) { scenario(newLazyWorld(t, device(t), api)) })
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

// starting keeps dozens of processes from starting at once: a lazy service does not wait long for its first client.
var starting sync.Mutex

func newLazyWorld(t *testing.T, dev rig.Device, api string) *lazyWorld {
	starting.Lock()
	defer starting.Unlock()
	w := newWorld(t, dev, "--api", api)
	return &lazyWorld{world: w, clock: w.startServer(), server: w.startServer("add-lazy lazy")}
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

func (w *lazyWorld) losesItsName() {
	held := w.get("lazy")
	w.tick()
	usurper := w.startServer("add lazy")
	w.tick()
	w.wantStaying(held)
	usurper.Kill()
	w.waitGone("lazy")
	held.Release()
	w.wantLeaving()
}

func (w *lazyWorld) losesOneOfTwoNames() {
	w.tell(w.server, "add-lazy-again twin")
	held := w.get("lazy")
	w.tick()
	w.startServer("add lazy").Kill()
	w.waitGone("lazy")
	held.Release()
	w.wantLeaving()
}

// waitsForItsFirstClient also shows that the time which an earlier service had left does not count for a later one.
func (w *lazyWorld) waitsForItsFirstClient() {
	w.get("lazy").Release()
	w.tell(w.server, "await-idle")
	added := time.Now()
	w.tell(w.server, "add-lazy lazy")
	w.wantLeaving()
	assert.GreaterOrEqual(w.t, time.Since(added), 15*time.Second) // A slow machine can only make it longer.
}

func TestLazyServiceIsOrdinaryOnACManager(t *testing.T) {
	eachWorld(t, func(_ *testing.T, w *world) {
		server := w.startServer("add-lazy lazy")
		w.wantEcho(w.get("lazy"))
		w.tell(server, "check-busy lazy")
	}, "--api", "29")
}
