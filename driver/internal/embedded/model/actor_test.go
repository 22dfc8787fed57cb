package model

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

const (
	complete = abi.BRTransactionComplete
	incoming = abi.BRTransaction
)

// A world is a device with a manager. It checks that nothing is left in the end.
type world struct {
	t         *testing.T
	driver    *Driver
	ledger    *quota.Ledger
	processes []*Process
	manager   *actor
	discarded []int
}

func newWorld(t *testing.T, adjust ...func(*quota.Limits)) *world {
	limits := quota.Default(1 << 20)
	for _, f := range adjust {
		f(&limits)
	}
	w := &world{t: t, ledger: quota.NewLedger(limits)}
	w.driver = New(func(p *Payload) {
		w.discarded = append(w.discarded, p.Files...)
		p.Settle()
	})
	w.manager = w.open().loop()
	require.Zero(t, w.manager.process.BecomeContextManager(0))
	t.Cleanup(func() {
		for _, p := range w.processes {
			p.Close()
		}
		assert.True(t, w.ledger.Idle(), "something is still counted")
	})
	return w
}

// open returns a thread of a new process, whose uid is 1000 more than its pid.
func (w *world) open() *actor {
	pid := len(w.processes) + 1
	p := w.driver.Open(Credentials{UID: uint32(1000 + pid), PID: int32(pid)}, w.ledger.Open(uint32(1000+pid)))
	w.processes = append(w.processes, p)
	return (&actor{world: w, process: p}).thread(1)
}

// publish has a new process send its node 7 to the manager, which keeps it.
func (w *world) publish(flags uint32) (owner *actor, handle uint32) {
	owner = w.open().loop()
	owner.call(0, 0, bio.FlatObject{Type: bio.TypeBinder, Flags: flags, Value: 7, Cookie: 8})
	handle = w.manager.expect(incoming).objects[0].Handle()
	w.manager.write(word(abi.BCAcquire, handle))
	w.manager.answer()
	owner.expect(abi.BRIncRefs, abi.BRAcquire, complete, abi.BRReply)
	owner.write(long(abi.BCIncRefsDone, 7, 8), long(abi.BCAcquireDone, 7, 8), owner.freeLast())
	return owner, handle
}

// An actor is a thread.
type actor struct {
	*world
	process *Process
	id      uint32
	last    delivery
}

// A delivery is the last transaction, or the last cookie, that an actor read.
type delivery struct {
	target, address, cookie uint64
	code, uid               uint32
	pid                     int32
	objects                 []bio.FlatObject
	files                   []int
}

func (a *actor) thread(id uint32) *actor {
	other := &actor{world: a.world, process: a.process, id: id}
	other.write()
	return other
}

func (a *actor) loop() *actor {
	a.write(long(abi.BCEnterLooper))
	return a
}

func (a *actor) state() *Thread {
	if t := a.process.threads[a.id]; t != nil {
		t.wake()
	}
	a.driver.woken = nil
	t, errno := a.process.Thread(a.id)
	require.Zero(a.t, errno)
	return t
}

func (a *actor) write(commands ...[]byte) {
	a.t.Helper()
	for _, c := range commands {
		consumed, errno := a.state().Write(c, nil)
		require.Zero(a.t, errno)
		require.Len(a.t, c, consumed)
	}
	a.state().SkipRead()
}

func (a *actor) send(c abi.Command, handle, code uint32, flags uint32, dataSize int, payload *Payload) {
	a.t.Helper()
	consumed, errno := a.state().Write(transactionCommand(c, handle, code, flags, dataSize, payload), payload)
	require.Zero(a.t, errno)
	require.Equal(a.t, 4+abi.TransactionDataSize, consumed)
}

func (a *actor) call(handle uint32, flags uint32, objects ...bio.FlatObject) {
	a.t.Helper()
	a.send(abi.BCTransaction, handle, 1, flags, len(objects)*bio.FlatObjectSize, payloadOf(objects...))
}

func (a *actor) reply(objects ...bio.FlatObject) {
	a.t.Helper()
	a.send(abi.BCReply, 0, 0, 0, len(objects)*bio.FlatObjectSize, payloadOf(objects...))
}

// answer frees the last buffer, and replies.
func (a *actor) answer(objects ...bio.FlatObject) {
	a.t.Helper()
	a.write(a.freeLast())
	a.reply(objects...)
	a.expect(complete)
}

func (a *actor) freeLast() []byte { return long(abi.BCFreeBuffer, a.last.address) }

// expect reads once. With no commands, it expects the thread to wait.
func (a *actor) expect(want ...abi.Command) delivery {
	a.t.Helper()
	room := make([]byte, 256)
	filled, payload, errno := a.state().Read(room)
	require.Equal(a.t, len(want) == 0, errno == syscall.EAGAIN, "does it wait? It read %x", room[:filled])
	var got []abi.Command
	for rest := room[:filled]; len(rest) > 0; {
		c, data, ok := Cut(rest)
		require.True(a.t, ok)
		if rest = rest[4+len(data):]; c != abi.BRNoop || filled == 4 {
			got = append(got, c)
		}
		if len(data) == 8 {
			a.last.cookie = le.Uint64(data)
		} else if len(data) == abi.TransactionDataSize {
			a.last = decode(data, payload)
			payload.Settle()
		}
	}
	require.Equal(a.t, want, got)
	return a.last
}

func decode(data []byte, payload *Payload) delivery {
	d := delivery{target: le.Uint64(data), code: le.Uint32(data[16:]), pid: int32(le.Uint32(data[24:])),
		uid: le.Uint32(data[28:]), address: le.Uint64(data[48:]), files: payload.Files}
	for offsets := payload.Bytes[Align(le.Uint64(data[32:])):]; len(offsets) > 0; offsets = offsets[8:] {
		d.objects = append(d.objects, bio.DecodeObject(payload.Bytes[le.Uint64(offsets):]))
	}
	return d
}

// get has the manager hand a one of its handles, which a keeps.
func (a *actor) get(managers uint32) uint32 {
	a.t.Helper()
	a.call(0, 0)
	a.manager.expect(incoming)
	a.manager.answer(handleObject(managers))
	handle := a.expect(complete, abi.BRReply).objects[0].Handle()
	a.write(word(abi.BCAcquire, handle), a.freeLast())
	return handle
}

func binderObject(pointer uint64) bio.FlatObject {
	return bio.FlatObject{Type: bio.TypeBinder, Value: pointer}
}

func handleObject(handle uint32) bio.FlatObject {
	return bio.FlatObject{Type: bio.TypeHandle, Value: uint64(handle)}
}

func payloadOf(objects ...bio.FlatObject) *Payload {
	p := &Payload{Bytes: make([]byte, len(objects)*bio.FlatObjectSize)}
	for i, object := range objects {
		object.Encode(p.Bytes[i*bio.FlatObjectSize:])
		p.Bytes = le.AppendUint64(p.Bytes, uint64(i*bio.FlatObjectSize))
		if object.Type == bio.TypeFD {
			p.Files = append(p.Files, object.FD())
		}
	}
	return p
}

func transactionCommand(c abi.Command, handle, code uint32, flags uint32, dataSize int, p *Payload) []byte {
	offsetsSize := uint64(len(p.Bytes)) - Align(uint64(dataSize))
	return long(c, uint64(handle), 0, uint64(code)|uint64(flags)<<32, 0, uint64(dataSize), offsetsSize, 0, 0)
}

func word(c abi.Command, value uint32) []byte { return le.AppendUint32(long(c), value) }

func long(c abi.Command, values ...uint64) []byte {
	b := appendCommand(nil, c)
	for _, value := range values {
		b = le.AppendUint64(b, value)
	}
	return b
}

func deathCommand(c abi.Command, handle uint32, cookie uint64) []byte {
	return le.AppendUint64(word(c, handle), cookie)
}
