package binder

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/osthread"
)

// The driver cannot take a call back, and only the thread that made it can
// receive its reply. This file is about leaving one all the same.

// The states of a call that runs on another goroutine.
const (
	callRunning int32 = iota
	callDone
	callAbandoned
)

// runUntil is run for a caller that may leave when ctx ends, or whose thread may
// be in debt. It reports false if the caller has left: k is then no longer its.
func (k *call) runUntil(ctx context.Context, o *Object) bool {
	canEnd := ctx.Done() != nil && !k.oneWay
	switch {
	case !canEnd && k.conn.debts.owedHere():
		return k.runElsewhere(ctx)
	case !canEnd:
		k.run()
		return true
	// While the object is still lent, its thread is the handler's.
	case o.lentOn != 0 && o.lentOn == int32(unix.Gettid()) && o.proxy.Load() != nil && !k.conn.debts.owedHere():
		return k.runNested(ctx)
	case !k.conn.abandoned.admit(ctx, k.target.handle):
		k.err = ctx.Err()
		return true
	case osthread.MayBeLocked():
		return k.runElsewhere(ctx)
	default:
		return k.runOnCarrier(ctx)
	}
}

func (k *call) runElsewhere(ctx context.Context) bool {
	k.state.Store(callRunning)
	go k.runForCaller()
	return k.await(ctx)
}

// await waits for the report of the goroutine that runs k, or leaves k to it.
func (k *call) await(ctx context.Context) bool {
	select {
	case <-k.done:
		return true
	case <-ctx.Done():
	}
	c, handle := k.conn, k.target.handle
	if !k.state.CompareAndSwap(callRunning, callAbandoned) {
		<-k.done
		return true
	}
	c.abandoned.count(handle, +1)
	return false
}

func (k *call) runForCaller() {
	defer k.report() // also after runtime.Goexit in a nested call's handler
	k.run()
}

func (k *call) report() {
	if k.state.CompareAndSwap(callRunning, callDone) {
		k.done <- struct{}{}
		return
	}
	k.conn.abandoned.count(k.target.handle, -1)
	k.finish()
}

// runNested stays on the handler's thread, so that the driver routes the call to
// the thread that waits for the handler: that process may have no other.
func (k *call) runNested(ctx context.Context) bool {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	c, stopped := k.conn, make(chan struct{})
	cancel := context.AfterFunc(ctx, func() {
		k.stop.Store(true)
		c.driver.Interrupt()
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
