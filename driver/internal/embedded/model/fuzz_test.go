package model

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// FuzzCommands reads its input as the acts of three threads in each of three
// processes: mostly commands that make sense, and also raw bytes.
func FuzzCommands(f *testing.F) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		script := make([]byte, 1000+10*seed)
		for i := range script {
			script[i] = byte(random.Uint32())
		}
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script []byte) {
		w := newWorld(t, func(l *quota.Limits) {
			for _, r := range []quota.Resource{quota.Nodes, quota.Refs, quota.Buffers, quota.Work} {
				l[r].Process = 6 + int64(len(script)%64)
			}
		})
		p := &player{world: w, script: script, live: [3]*Process{w.manager.process, w.open().process, w.open().process}}
		for len(p.script) > 0 {
			p.act()
			p.checkCounts()
		}
	})
}

type player struct {
	*world
	script []byte
	live   [3]*Process
}

func (p *player) pick(n int) int {
	if len(p.script) == 0 {
		return 0
	}
	b := p.script[0]
	p.script = p.script[1:]
	return int(b) % n
}

func (p *player) act() {
	slot := p.pick(3)
	a := &actor{world: p.world, process: p.live[slot], id: uint32(p.pick(3))}
	t := a.state()
	switch choice := p.pick(64); {
	case choice == 0:
		a.process.Close()
		p.live[slot] = p.open().process
		p.live[slot].who.UID = *p.driver.managerUID
		_ = p.live[slot].BecomeContextManager(bio.NodeAcceptsFDs)
	case choice == 1:
		a.process.ExitThread(a.id)
	case choice == 2:
		raw := p.script[:min(p.pick(100), len(p.script))]
		_, _ = t.Write(raw, &Payload{Bytes: append([]byte(nil), raw...)})
	case choice == 3:
		t.Reject(Base + 8*uint64(p.pick(8)))
	case choice < 20:
		p.transact(t)
	case choice < 40:
		_, _ = t.Write(p.command(), nil)
	default:
		if _, payload, _ := t.Read(make([]byte, 70+p.pick(200))); payload != nil {
			payload.Settle()
		}
	}
}

func (p *player) transact(t *Thread) {
	types := []bio.ObjectType{bio.TypeBinder, bio.TypeBinder, bio.TypeHandle, bio.TypeHandle,
		bio.TypeWeakBinder, bio.TypeWeakHandle, bio.TypeFD}
	objects := make([]bio.FlatObject, p.pick(3))
	for i := range objects {
		objects[i] = bio.FlatObject{Type: types[p.pick(len(types))], Value: uint64(p.pick(3)), Flags: bio.NodeAcceptsFDs}
	}
	payload := payloadOf(objects...)
	c := []abi.Command{abi.BCTransaction, abi.BCReply}[p.pick(2)]
	flags := []uint32{0, abi.AcceptFDs, abi.OneWay}[p.pick(3)]
	_, _ = t.Write(transactionCommand(c, uint32(p.pick(3)), 1, flags, len(objects)*bio.FlatObjectSize, payload), payload)
}

func (p *player) command() []byte {
	small := p.pick(3)
	choices := [][]byte{
		long(abi.BCEnterLooper), long(abi.BCRegisterLooper),
		long(abi.BCFreeBuffer, Base), long(abi.BCFreeBuffer, Base+8*uint64(p.pick(16))),
		word(abi.BCAcquire, uint32(small)), word(abi.BCRelease, uint32(small)),
		word(abi.BCIncRefs, uint32(small)), word(abi.BCDecRefs, uint32(small)),
		long(abi.BCAcquireDone, uint64(small), 0), long(abi.BCIncRefsDone, uint64(small), 0),
		deathCommand(abi.BCRequestDeath, uint32(small), 1), deathCommand(abi.BCClearDeath, uint32(small), 1),
		long(abi.BCDeadBinderDone, 1),
	}
	return choices[p.pick(len(choices))]
}

// checkCounts derives every count anew from what it counts.
func (p *player) checkCounts() {
	var nodes, refs int
	for _, process := range p.live {
		nodes, refs = nodes+len(process.nodes), refs+len(process.refs)
		p.checkSpace(process)
		for _, n := range process.nodes {
			p.checkNode(n)
		}
	}
	if nodes != p.ledger.Used(quota.Nodes) || refs != p.ledger.Used(quota.Refs) {
		require.Fail(p.t, "the ledger is wrong")
	}
}

func (p *player) checkNode(n *node) {
	remote, local := 0, map[strength]int{}
	for _, r := range n.refs {
		remote += int(min(r.strong, 1))
	}
	for _, b := range n.owner.buffers {
		for _, h := range append([]hold{{node: b.target, strength: strong}}, b.holds...) {
			if h.node == n {
				local[h.strength]++
			}
		}
	}
	for s, pending := range map[strength]bool{strong: n.pendingStrong, weak: n.pendingWeak} {
		if pending {
			local[s]++
		}
		if n == p.driver.manager {
			local[s]++
		}
	}
	upToDate := n.toldStrong == n.wanted(strong) && n.toldWeak && n.wanted(weak)
	if remote != n.remoteStrong || local[strong] != n.localStrong || local[weak] != n.localWeak || !upToDate && !n.work.Listed() {
		require.Failf(p.t, "a node's counts are wrong", "%+v", n)
	}
}

func (p *player) checkSpace(process *Process) {
	total := 0
	for _, b := range process.buffers {
		total += b.size
	}
	for _, e := range process.space.free {
		total += e.size
	}
	if total != abi.MapSize {
		require.Fail(p.t, "part of a mapping is lost or used twice")
	}
}
