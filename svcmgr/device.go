package svcmgr

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/standby"
)

// A deviceLoop is a manager's one looper on a binder device.
type deviceLoop struct {
	manager   *Manager
	dev       *driver.Device
	thread    *driver.Thread
	attention atomic.Bool // there is something to do besides reading
}

// New returns a manager for dev, which [Manager.Serve] will close.
func New(dev *driver.Device, cfg Config) (*Manager, error) {
	s, err := cfg.settings()
	if err != nil {
		return nil, err
	}
	d := &deviceLoop{dev: dev}
	d.thread = driver.NewThread(dev, driver.Handlers{
		Call: d.call,
		Died: func(_ *driver.Thread, cookie uint64) { d.manager.handler.died(cookie) },
	})
	d.thread.Interrupted = d.attention.Load
	d.manager = newManager(s, devicePort{d.thread, dev}, d)
	d.manager.handler.contexts = dev.HasSecurityContexts()
	return d.manager, nil
}

// call frees the request's buffer with its reply, and so releases every handle in it
// that the handler did not take.
func (d *deviceLoop) call(t *driver.Thread, tx *driver.Transaction) error {
	status, reply := d.manager.handler.serve(tx)
	return t.Reply(tx, status, reply)
}

func (d *deviceLoop) serve(ctx context.Context) error {
	defer d.dev.Close()
	defer context.AfterFunc(ctx, d.wake)()

	// The runtime opens two descriptors for its first timer, and dies if it cannot.
	// That must not be while a caller's descriptors fill our table.
	time.AfterFunc(time.Hour, func() {}).Stop()

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if d.manager.handler.Dedicated {
		d.thread.Dedicate()
	}
	d.thread.EnterLooper()
	defer d.thread.Exit()

	if err := d.takeDevice(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	d.manager.begin()
	return d.loop(ctx)
}

// takeDevice makes us the context manager. The daemon's standby becomes that only
// when the process whose registry it has been copying ends.
func (d *deviceLoop) takeDevice(ctx context.Context) error {
	h := d.manager.handler
	if worker := standby.WorkerFrom(ctx); worker != nil {
		if h.mirror = worker.NewMirror(h.registry, h.port, h.Log); worker.Follows {
			return worker.Follow(ctx, d.dev, d.thread, h.registry)
		}
	}
	// The driver lets go of a manager only some time after its exit.
	for pause := time.Millisecond; ; pause *= 2 {
		err := d.dev.BecomeContextManager(true)
		if !errors.Is(err, driver.ErrManagerExists) || pause > time.Second/2 || ctx.Err() != nil {
			return err
		}
		time.Sleep(pause)
	}
}

func (d *deviceLoop) loop(ctx context.Context) error {
	for {
		d.attention.Store(false)
		for range len(d.manager.tasks) {
			d.manager.handler.run(<-d.manager.tasks)
		}
		if ctx.Err() != nil {
			return nil
		}
		if err := d.thread.Loop(); !errors.Is(err, driver.ErrInterrupted) {
			return fmt.Errorf("serving %s: %w", d.dev.Name(), err)
		}
	}
}

func (d *deviceLoop) wake() {
	d.attention.Store(true)
	d.dev.Interrupt()
}

// devicePort is the port of the thread that serves a device.
type devicePort struct {
	*driver.Thread
	*driver.Device
}

func (p devicePort) Hold(handle uint32, cookie uint64) {
	p.Acquire(handle)
	p.LinkToDeath(handle, cookie)
}

func (p devicePort) Drop(handle uint32, cookie uint64) {
	p.UnlinkToDeath(handle, cookie)
	p.Release(handle)
}

func (p devicePort) Send(handle, code uint32, m *bio.Message) error {
	return p.Thread.Send(handle, code, driver.AcceptFDs, m)
}
