package model

import (
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

func TestCallWakesALooperAndCarriesCredentials(t *testing.T) {
	w := newWorld(t)
	client := w.open()
	w.manager.expect()
	client.call(0, 0)
	assert.Same(t, w.manager.process.threads[1], w.driver.NextWoken())
	assert.Nil(t, w.driver.NextWoken())
	client.expect() // the completion waits for the reply

	call := w.manager.expect(incoming)
	assert.Equal(t, []int{1002, 2}, []int{int(call.uid), int(call.pid)})
	w.manager.answer()
	client.expect(complete, abi.BRReply)

	client.call(0, abi.OneWay)
	client.expect(complete)
	assert.Zero(t, w.manager.expect(incoming).pid)
}

func TestOneWayCallsWaitForTheLastBufferToBeFreed(t *testing.T) {
	w := newWorld(t)
	client, second := w.open(), w.manager.thread(2).loop()
	for code := range uint32(3) {
		client.send(abi.BCTransaction, 0, code, abi.OneWay, 0, payloadOf())
	}
	client.call(0, 0)

	assert.Zero(t, w.manager.expect(incoming).code)
	second.expect(incoming) // a two-way call overtakes them
	second.answer()
	for code := uint32(1); code < 3; code++ {
		second.expect()
		w.manager.write(w.manager.freeLast())
		assert.Equal(t, code, w.manager.expect(incoming).code)
	}
}

// chain has first call second, which calls third, which calls first back.
func chain(w *world) (first, second, third *actor) {
	first, toFirst := w.publish(0)
	second, toSecond := w.publish(0)
	third, toThird := w.publish(0)
	toFirst, toSecond, toThird = third.get(toFirst), first.get(toSecond), second.get(toThird)

	bystander := first.thread(2).loop()
	first.call(toSecond, 0)
	second.expect(incoming)
	second.call(toThird, 0)
	third.expect(incoming)
	third.call(toFirst, 0)
	bystander.expect()
	first.expect(complete, incoming)
	return first, second, third
}

func TestNestedCallGoesToTheWaitingThread(t *testing.T) {
	first, second, third := chain(newWorld(t))
	first.reply()
	third.expect(complete, abi.BRReply)
	third.reply()
	second.expect(complete, abi.BRReply)
	second.reply()
	first.expect(complete, abi.BRReply)
}

func TestDeathInAChainTravelsBackWhenTheChainUnwinds(t *testing.T) {
	first, second, third := chain(newWorld(t))
	second.process.Close()
	third.process.Close()
	first.expect()
	first.reply()
	first.expect(complete, deadReply)
}

func TestCallerHearsOfADeadCallee(t *testing.T) {
	for name, end := range map[string]func(*actor){
		"unread":       func(a *actor) { a.process.Close() },
		"being served": func(a *actor) { a.expect(incoming); a.process.Close() },
		"thread exit":  func(a *actor) { a.expect(incoming); a.process.ExitThread(a.id) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			client := w.open()
			client.call(0, 0)
			end(w.manager)
			client.expect(complete, deadReply)
		})
	}
}

func TestWritingStopsAtAFailureUntilThatIsRead(t *testing.T) {
	w := newWorld(t)
	client := w.open()
	client.call(0, 0)
	w.manager.expect(incoming)
	client.process.ExitThread(client.id)

	free := w.manager.freeLast()
	commands := slices.Concat(transactionCommand(abi.BCReply, 0, 0, 0, 0, payloadOf()), free)
	consumed, _ := w.manager.state().Write(commands, payloadOf())
	assert.Equal(t, len(commands)-len(free), consumed)
	consumed, _ = w.manager.state().Write(free, nil)
	assert.Zero(t, consumed)

	w.manager.expect(complete)
	w.manager.write(free)
	assert.Zero(t, w.ledger.Used(quota.Buffers))
}

func TestRefusedCalls(t *testing.T) {
	at := func(offsets ...uint64) func(*actor) {
		return func(a *actor) {
			p := payloadOf(binderObject(1), binderObject(2))
			p.Bytes = append(p.Bytes[:48], long(0, offsets...)[4:]...)
			a.send(abi.BCTransaction, 0, 1, 0, 48, p)
		}
	}
	sized := func(size int, flags uint32) func(*actor) {
		return func(a *actor) { a.send(abi.BCTransaction, 0, 1, flags, size, &Payload{Bytes: make([]byte, size)}) }
	}
	for name, send := range map[string]func(*actor){
		"a handle never given":  func(a *actor) { a.call(1, 0) },
		"passing such a handle": func(a *actor) { a.call(0, 0, binderObject(1), handleObject(1<<32-1)) },
		"a changed cookie": func(a *actor) {
			a.call(0, 0, binderObject(1), bio.FlatObject{Type: bio.TypeBinder, Value: 1, Cookie: 1})
		},
		"an unknown object":       func(a *actor) { a.call(0, 0, bio.FlatObject{Type: 0x70742a85}) },
		"an unwanted descriptor":  func(a *actor) { a.call(0, 0, bio.FlatObject{Type: bio.TypeFD}) },
		"a reply to nothing":      func(a *actor) { a.reply() },
		"no payload":              func(a *actor) { a.write(transactionCommand(abi.BCTransaction, 0, 1, 0, 0, payloadOf())) },
		"objects out of order":    at(24, 0),
		"overlapping objects":     at(0, 0),
		"a misaligned object":     at(2),
		"an object past the end":  at(28),
		"an offset that wraps":    at(1<<64 - 8),
		"more than the mapping":   sized(abi.MapSize+8, 0),
		"one-way, more than half": sized(abi.MapSize/2+8, abi.OneWay),
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			client := w.open()
			send(client)
			client.expect(failedReply)
			w.manager.expect()
			assert.Equal(t, 1, w.ledger.Used(quota.Nodes))
			for _, r := range []quota.Resource{quota.Refs, quota.Buffers, quota.Bytes, quota.Work} {
				assert.Zero(t, w.ledger.Used(r), "resource %d", r)
			}
		})
	}
}

func TestFullMappingRefusesUntilFreed(t *testing.T) {
	w := newWorld(t)
	client := w.open()
	send := func(size int) { client.send(abi.BCTransaction, 0, 1, 0, size, &Payload{Bytes: make([]byte, size)}) }
	var addresses []uint64
	for range 4 {
		send(abi.MapSize / 4)
		addresses = append(addresses, w.manager.expect(incoming).address)
		w.manager.reply()
		w.manager.expect(complete)
		client.expect(complete, abi.BRReply)
	}
	for _, i := range []int{2, 0, 3, 1} {
		send(abi.MapSize)
		client.expect(failedReply)
		w.manager.write(long(abi.BCFreeBuffer, addresses[i]), long(abi.BCFreeBuffer, addresses[i]))
	}
	send(abi.MapSize)
	assert.Equal(t, Base, w.manager.expect(incoming).address)
}

func TestDescriptorsNeedConsent(t *testing.T) {
	w := newWorld(t)
	file := bio.FlatObject{Type: bio.TypeFD, Value: 9}
	service, handle := w.publish(bio.NodeAcceptsFDs)

	w.manager.call(handle, abi.AcceptFDs, file)
	assert.Equal(t, []int{9}, service.expect(incoming).files)
	service.answer(file)
	assert.Equal(t, []int{9}, w.manager.expect(complete, abi.BRReply).files)

	w.manager.call(handle, 0)
	service.expect(incoming)
	service.answer(file)
	w.manager.expect(complete, failedReply)

	w.manager.call(handle, abi.OneWay, file)
	service.process.Close()
	assert.Equal(t, []int{9, 9}, w.discarded)
}

func TestContextManagerRules(t *testing.T) {
	w := newWorld(t)
	other := w.open()
	assert.Equal(t, syscall.EBUSY, other.process.BecomeContextManager(0))
	_, errno := other.process.StrongCount(1)
	assert.Equal(t, syscall.EPERM, errno)
	_, errno = w.manager.state().Write(word(abi.BCAcquire, 0), nil)
	assert.Equal(t, syscall.EINVAL, errno)
	w.manager.call(0, 0)
	w.manager.expect(failedReply)

	twin := w.open()
	twin.process.who = w.manager.process.who
	twin.call(0, 0)
	twin.expect(failedReply)

	w.manager.process.Close()
	other.call(0, 0)
	other.expect(deadReply)
	assert.Equal(t, syscall.EPERM, other.process.BecomeContextManager(0))
	require.Zero(t, twin.process.BecomeContextManager(0))
	other.call(0, 0)
	twin.loop().expect(incoming)
}

func TestInterruptEndsOneReadOfEachThread(t *testing.T) {
	w := newWorld(t)
	busy := w.manager.thread(2)
	w.manager.expect()
	w.manager.process.Interrupt()
	assert.NotNil(t, w.driver.NextWoken())
	for _, a := range []*actor{w.manager, busy, {world: w, process: busy.process, id: 3}} {
		a.expect(abi.BRNoop)
		a.expect()
	}
}

func TestLoopersAreAskedForOneAtATime(t *testing.T) {
	w := newWorld(t)
	w.manager.process.SetMaxThreads(1)
	for range 3 {
		w.open().call(0, 0)
	}
	w.manager.expect(abi.BRSpawnLooper, incoming)
	w.manager.thread(2).loop().expect(incoming)
	spawned := w.manager.thread(3)
	spawned.write(long(abi.BCRegisterLooper))
	spawned.expect(incoming)
}

func TestQuotasFailOnlyTheGreedy(t *testing.T) {
	for name, resource := range map[string]quota.Resource{
		"nodes": quota.Nodes, "refs": quota.Refs, "buffers": quota.Buffers, "work": quota.Work,
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, func(l *quota.Limits) { l[resource].Process = 4 })
			_, stalled := w.publish(0)
			greedy := w.open()
			stalled = greedy.get(stalled)
			for pointer := range uint64(5) {
				require.False(t, greedy.state().writeError.Listed(), "refused early")
				greedy.call(stalled, abi.OneWay, binderObject(pointer))
			}
			assert.Equal(t, failedReply, greedy.state().writeError.command)
			w.open().call(0, 0, binderObject(1))
			w.manager.expect(incoming)
		})
	}
}

func TestThreadsThatHoldNothingMakeRoom(t *testing.T) {
	w := newWorld(t, func(l *quota.Limits) { l[quota.Threads].Process = 3 })
	for id := range uint32(10) {
		w.manager.thread(10 + id)
	}
	w.manager.thread(2).loop()
	w.manager.thread(3).loop()
	_, errno := w.manager.process.Thread(4)
	assert.Equal(t, syscall.ENOMEM, errno)
}
