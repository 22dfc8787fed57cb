package behaviour

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestOneBinderUnderTwoNames(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		first := w.startServer("add a", "add b", "add c", "add c")
		w.wantDaemonHolds(1)
		second := w.startServer("add a")
		w.wantDaemonHolds(2)
		w.wantEcho(w.get("b"))

		// Losing one name must not have cost the binder its death link.
		first.Kill()
		w.waitGone("b")
		assert.Equal(t, []string{"a", "manager"}, w.list())
		w.wantDaemonHolds(1)
		second.Kill()
		w.waitGone("a")
		w.wantDaemonHolds(0)
	})
}

func TestOverwrittenServiceDiesLater(t *testing.T) {
	for _, api := range []string{"28", "34"} {
		t.Run(api, func(t *testing.T) {
			eachWorld(t, func(t *testing.T, w *world) {
				old := w.startServer("add-new shared", "add witness")
				w.startServer("add shared", "add successor")
				w.wantHeld(old.PID(), rig.Held{Nodes: 1, Refs: 1})
				old.Kill()
				w.waitGone("witness")
				assert.True(t, w.get("shared").Equal(w.get("successor").Object))
				w.wantEcho(w.get("shared"))
				w.wantDaemonHolds(1)
			}, "--api", api)
		})
	}
}

func TestChurnLeaksNothing(t *testing.T) {
	eachWorld(t, func(_ *testing.T, w *world) { w.churn(scaled(150, 1000)) })
}

func TestSoakChurn(t *testing.T) {
	rig.NeedSoak(t)
	for range 10 {
		eachWorld(t, func(_ *testing.T, w *world) { w.churn(2000) })
	}
}

// churn adds, overwrites, finds and kills at random, and compares the manager with a model of who owns which name.
func (w *world) churn(steps int) {
	t, random := w.t, rand.New(rand.NewPCG(1, uint64(steps)))
	servers := []*rig.Peer{w.startServer(), w.startServer(), w.startServer()}
	owners := map[string]*rig.Peer{}
	kill := func(server *rig.Peer) {
		server.Kill()
		for name, owner := range owners {
			if owner == server {
				w.waitGone(name)
				delete(owners, name)
			}
		}
	}
	for range steps {
		i, name := random.IntN(len(servers)), fmt.Sprint("name", random.IntN(8))
		switch roll := random.IntN(20); {
		case roll == 0:
			kill(servers[i])
			servers[i] = w.startServer()
		case roll < 14:
			w.tell(servers[i], []string{"add ", "add-new "}[roll%2]+name)
			owners[name] = servers[i]
		case owners[name] != nil:
			service := w.get(name)
			w.wantEcho(service)
			service.Release()
		}
		want := []string{"manager"}
		for name := range owners {
			want = append(want, name)
		}
		slices.Sort(want)
		require.Equal(t, want, w.list())
	}
	for _, server := range servers {
		kill(server)
	}
	assert.Equal(t, []string{"manager"}, w.list())
	w.wantDaemonHolds(0)
	w.wantClientHolds(0)
}
