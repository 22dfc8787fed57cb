package differential

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const descriptor = "test.IDifferential"

// TestLibrary has real processes add, get, call, release and die at random. The
// acts depend on the seed alone, and each driver must give the same, foretold,
// answer to every one.
func TestLibrary(t *testing.T) {
	steps := 1500
	if testing.Short() {
		steps = 400
	}
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		g := &game{t: t, dev: dev, random: rand.New(rand.NewPCG(1, 2)), names: map[string]*thing{}}
		for i := range g.players {
			g.players[i] = g.start()
		}
		for step := range steps {
			g.step(step)
		}
	})
}

// A game is what should be true of the system.
type game struct {
	t       *testing.T
	dev     rig.Device
	random  *rand.Rand
	players [4]*player
	names   map[string]*thing
}

type player struct {
	*rig.Peer
	slots map[int]*thing
	dead  bool
}

type thing struct {
	id    int
	owner *player
}

func (g *game) start() *player {
	return &player{Peer: rig.StartPeer(g.t, g.dev, "player"), slots: map[int]*thing{}}
}

func (g *game) step(step int) {
	index, slot, other := g.random.IntN(len(g.players)), g.random.IntN(3), g.random.IntN(3)
	p, name := g.players[index], fmt.Sprint("name", g.random.IntN(6))
	ask := func(verb, want string) {
		request := fmt.Sprint(verb, " ", name, " ", step, " ", slot, " ", other)
		require.Equal(g.t, want, p.Ask(request), "step %d: %s", step, request)
	}
	switch roll := g.random.IntN(100); {
	case roll < 15:
		ask("add", "ok")
		g.names[name] = &thing{step, p}
	case roll < 45:
		p.slots[slot] = g.names[name]
		ask("get", p.describe(g.names[name]))
	case roll < 55:
		ask("release", "ok")
		delete(p.slots, slot)
	case roll < 60:
		ask("list", g.list())
	case roll < 62:
		g.kill(index)
	case p.slots[slot] != nil:
		ask("call", p.outcome(p.slots[slot], p.slots[other]))
	}
}

func (g *game) list() string {
	return strings.Join(append([]string{"manager"}, slices.Sorted(maps.Keys(g.names))...), " ")
}

func (g *game) kill(index int) {
	victim := g.players[index]
	victim.Kill()
	victim.dead = true
	maps.DeleteFunc(g.names, func(_ string, th *thing) bool { return th.owner == victim })
	g.players[index] = g.start()
	// Either driver hears of a death a little after the process has ended.
	rig.Eventually(g.t, "its names go", func() bool { return g.players[index].Ask("list - 0 0 0") == g.list() })
	for _, p := range g.players {
		for slot, th := range p.slots {
			if th != nil && th.owner == victim {
				require.Equal(g.t, "ok", p.Ask(fmt.Sprint("mourn - 0 ", slot, " 0")))
			}
		}
	}
}

// describe says how th looks to p.
func (p *player) describe(th *thing) string {
	switch {
	case th == nil:
		return "none"
	case th.owner.dead:
		return "dead"
	}
	return fmt.Sprint("thing ", th.id, " local=", th.owner == p)
}

func (p *player) outcome(target, argument *thing) string {
	if target.owner.dead {
		return "dead"
	}
	return fmt.Sprint(target.id, " called by ", p.PID(), " with ", target.owner.describe(argument), " returned=true")
}

// The methods of a thing.
const (
	codeID = iota + 1
	codeInspect
)

// newThing makes an object that calls the one it is given, which may nest, and
// hands it back.
func newThing(id int) *binder.Object {
	return binder.NewObject(descriptor, binder.HandlerFunc(func(ctx context.Context, code uint32, in, out *binder.Parcel) error {
		if code == codeID {
			out.WriteInt32(int32(id))
			return nil
		}
		argument := in.ReadObject()
		caller, _ := binder.CallerFrom(ctx)
		out.WriteString(fmt.Sprint(id, " called by ", caller.PID, " with ", inspect(ctx, argument)))
		out.WriteObject(argument.Retain())
		return nil
	}))
}

func inspect(ctx context.Context, obj *binder.Object) string {
	if obj == nil {
		return "none"
	}
	var id int32
	err := obj.Call(ctx, descriptor, codeID, nil, func(p *binder.Parcel) { id = p.ReadInt32() })
	return answer(fmt.Sprint("thing ", id, " local=", obj.Handler() != nil), err)
}

func answer(result string, err error) string {
	switch {
	case errors.Is(err, binder.ErrDeadObject):
		return "dead"
	case err != nil:
		return err.Error()
	}
	return result
}

func runPlayer(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	ctx, slots := context.Background(), map[int]*binder.Object{}
	test.Answer(func(request string) string {
		var verb, name string
		var step, slot, other int
		_, err := fmt.Sscan(request, &verb, &name, &step, &slot, &other)
		switch verb {
		case "add":
			err = sm.AddService(ctx, name, newThing(step))
		case "get":
			slots[slot].Release()
			if slots[slot], err = sm.CheckService(ctx, name); err == nil || errors.Is(err, client.ErrNotFound) {
				return inspect(ctx, slots[slot])
			}
		case "release":
			slots[slot].Release()
			delete(slots, slot)
		case "list":
			names, err := sm.ListServices(ctx)
			return answer(strings.Join(names, " "), err)
		case "mourn":
			<-slots[slot].Dead()
		case "call":
			return callWith(ctx, slots[slot], slots[other])
		}
		return answer("ok", err)
	})
	return nil
}

func callWith(ctx context.Context, target, argument *binder.Object) string {
	var result string
	err := target.Call(ctx, descriptor, codeInspect, func(p *binder.Parcel) { p.WriteObject(argument) }, func(p *binder.Parcel) {
		text, returned := p.ReadString(), p.ReadObject()
		defer returned.Release()
		result = fmt.Sprint(text, " returned=", returned.Equal(argument))
	})
	return answer(result, err)
}
