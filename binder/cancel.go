package binder

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver"
)

// The driver cannot take a call back, and only the thread that made it can
// receive its reply. This file is about leaving one all the same.

// Threads that wait for replies only to free them are bounded: past the first
// number they wait for abandonedGrace, past the second not at all. Giving up is the
// last resort, as the kernel never frees a reply that comes at that very moment.
const (
	patientAbandoned = 64
	maxAbandoned     = 512
	abandonedGrace   = time.Second
)

// The states of a call that runs on another goroutine.
const (
	callRunning int32 = iota
	callDone
	callAbandoned
)

// runUntil is run for a caller that may leave when ctx ends, or whose thread may
// be in debt. It reports false if the caller has left: k is then no longer its.
func (k *call) runUntil(ctx context.Context, o *Object) bool {
	k.thread.Dedicate(false)
	canEnd := ctx.Done() != nil && !k.oneWay
	if (!canEnd || o.lentOn != 0) && !k.conn.debts.owedHere() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		if !canEnd {
			k.run()
			return true
		}
		// While the object is still lent, its thread is the handler's.
		if o.lentOn == int32(unix.Gettid()) && o.proxy.Load() != nil {
			return k.runNested(ctx)
		}
	}
	return k.runElsewhere(ctx)
}

func (k *call) runElsewhere(ctx context.Context) bool {
	k.state.Store(callRunning)
	go k.runForCaller()
	select {
	case <-k.done:
		return true
	case <-ctx.Done():
	}
	if !k.state.CompareAndSwap(callRunning, callAbandoned) {
		<-k.done
		return true
	}
	switch waiting := k.conn.abandoned.Add(1); {
	case waiting > maxAbandoned:
		k.giveUp()
	case waiting > patientAbandoned:
		time.AfterFunc(abandonedGrace, k.giveUp)
	}
	return false
}

func (k *call) giveUp() {
	k.stop.Store(true)
	k.conn.driver.Interrupt()
}

func (k *call) runForCaller() {
	defer k.report() // also after runtime.Goexit in a nested call's handler
	runtime.LockOSThread()
	k.run()
	runtime.UnlockOSThread()
}

func (k *call) report() {
	if k.state.CompareAndSwap(callRunning, callDone) {
		k.done <- struct{}{}
		return
	}
	k.conn.abandoned.Add(-1)
	k.finish()
}

// runNested stays on the handler's thread, so that the driver routes the call to
// the thread that waits for the handler: that process may have no other.
func (k *call) runNested(ctx context.Context) bool {
	c, stopped := k.conn, make(chan struct{})
	cancel := context.AfterFunc(ctx, func() {
		k.giveUp()
		close(stopped)
	})
	reply, err := k.send()
	if !cancel() {
		<-stopped
	}
	if errors.Is(err, driver.ErrInterrupted) && !c.closing() {
		c.debts.incur(k)
		return false
	}
	if k.conclude(reply, err); errors.Is(k.err, context.Canceled) {
		k.err = ctx.Err()
	}
	return true
}

// debts has the nested calls that handlers have left. Such a thread can neither
// call nor reply until it has collected the outstanding reply, which it does
// when the handler has returned.
type debts struct {
	count    atomic.Int32
	mu       sync.Mutex
	byThread map[int]*call
}

func (d *debts) none() bool { return d.count.Load() == 0 }

func (d *debts) incur(k *call) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.byThread == nil {
		d.byThread = map[int]*call{}
	}
	d.byThread[unix.Gettid()] = k
	d.count.Add(1)
}

func (d *debts) owedHere() bool {
	if d.none() {
		return false
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.byThread[unix.Gettid()] != nil
}

// settle collects the reply that the calling thread is owed, if any.
func (d *debts) settle() {
	if !d.owedHere() {
		return
	}
	d.mu.Lock()
	k := d.byThread[unix.Gettid()]
	delete(d.byThread, unix.Gettid())
	d.count.Add(-1)
	d.mu.Unlock()

	k.stop.Store(false)
	k.conclude(k.thread.AwaitReply())
	k.finish()
}
