package svcmgr

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/standby"
	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
)

// tickInterval is how often the clients of lazy services are counted.
const tickInterval = 5 * time.Second

// ErrStopped is returned for the use of a [Manager] whose Serve has returned.
var ErrStopped = errors.New("svcmgr: the manager has stopped")

// A Manager serves one device. It is safe for concurrent use, but its policy, its
// log and [Config.Ready] must not call a method that takes a context.
type Manager struct {
	dev     *driver.Device
	thread  *driver.Thread
	handler *handler
	ticker  *time.Timer // nil unless a tick is due

	tasks     chan func()
	attention atomic.Bool // the loop has something to do besides reading
	started   atomic.Bool
	stopped   chan struct{}
}

// New returns a manager for dev, which [Manager.Serve] will close.
func New(dev *driver.Device, cfg Config) (*Manager, error) {
	s, err := cfg.settings()
	if err != nil {
		return nil, err
	}
	m := &Manager{dev: dev, tasks: make(chan func(), 16), stopped: make(chan struct{})}
	m.thread = driver.NewThread(dev, driver.Handlers{
		Call: m.call,
		Died: func(_ *driver.Thread, cookie uint64) { m.handler.died(cookie) },
	})
	m.thread.Interrupted = m.attention.Load
	m.thread.Dedicate(cfg.Dedicated)
	m.handler = newHandler(s, devicePort{m.thread, dev})
	m.handler.contexts, m.handler.wantTick = dev.HasSecurityContexts(), m.scheduleTick
	return m, nil
}

// call frees the request's buffer with its reply, and so releases every handle in it
// that the handler did not take.
func (m *Manager) call(t *driver.Thread, tx *driver.Transaction) error {
	status, reply := m.handler.serve(tx)
	return t.Reply(tx, status, reply)
}

// Serve becomes the device's context manager, and answers on the calling goroutine
// until ctx ends, when it returns nil. It closes the device in any case. If the place
// is taken, its error matches [driver.ErrManagerExists] or [driver.ErrOtherUID].
func (m *Manager) Serve(ctx context.Context) error {
	if m.started.Swap(true) {
		return errors.New("svcmgr: a Manager serves once; to start again, make a new one")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer m.handler.starts.Wait()
	defer cancel()
	defer close(m.stopped)
	defer m.dev.Close()
	defer context.AfterFunc(ctx, m.wake)()
	defer m.cancelTick()

	// The runtime opens two descriptors for its first timer, and dies if it cannot.
	// That must not be while a caller's descriptors fill our table.
	time.AfterFunc(time.Hour, func() {}).Stop()

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	m.thread.EnterLooper()
	defer m.thread.Exit()

	m.handler.ctx, m.handler.anyLevel = ctx, status.SettingsFrom(ctx).AnyLevel
	if err := m.takeDevice(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	m.handler.journal.Started = time.Now()
	if m.handler.Ready != nil {
		m.handler.Ready()
	}
	m.scheduleTick()
	return m.loop(ctx)
}

// takeDevice makes us the context manager. The daemon's standby becomes that only
// when the process whose registry it has been copying ends.
func (m *Manager) takeDevice(ctx context.Context) error {
	h := m.handler
	if worker := standby.WorkerFrom(ctx); worker != nil {
		if h.mirror = worker.NewMirror(h.registry, h.port, h.Log); worker.Follows {
			return worker.Follow(ctx, m.dev, m.thread, h.registry)
		}
	}
	// The driver lets go of a manager only some time after its exit.
	for pause := time.Millisecond; ; pause *= 2 {
		err := m.dev.BecomeContextManager(true)
		if !errors.Is(err, driver.ErrManagerExists) || pause > time.Second/2 || ctx.Err() != nil {
			return err
		}
		time.Sleep(pause)
	}
}

func (m *Manager) loop(ctx context.Context) error {
	for {
		m.attention.Store(false)
		for range len(m.tasks) {
			m.handler.run(<-m.tasks)
		}
		if ctx.Err() != nil {
			return nil
		}
		if err := m.thread.Loop(); !errors.Is(err, driver.ErrInterrupted) {
			return fmt.Errorf("serving %s: %w", m.dev.Name(), err)
		}
	}
}

func (m *Manager) wake() {
	m.attention.Store(true)
	m.dev.Interrupt()
}

// do runs f on the serving thread, between two requests, and waits for it.
// If ctx ends first, f may still run later.
func (m *Manager) do(ctx context.Context, f func()) error {
	done := make(chan struct{})
	task, tasks := func() { f(); close(done) }, m.tasks
	for {
		select {
		case tasks <- task:
			tasks = nil
			m.wake()
		case <-done:
			return nil
		case <-m.stopped:
			return ErrStopped
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Ping returns nil once the manager is serving and its loop has turned, as a
// watchdog wants to know.
func (m *Manager) Ping(ctx context.Context) error { return m.do(ctx, func() {}) }

// SetPolicy replaces [Config.Policy] for every request sent after it returns.
// Services that are registered stay.
func (m *Manager) SetPolicy(p policy.Policy) { m.handler.nextPolicy.Store(&p) }

// Tick counts the clients of every lazy service now, and tells those that have none.
func (m *Manager) Tick(ctx context.Context) error {
	return m.do(ctx, func() {
		m.handler.tick()
		m.cancelTick()
		m.scheduleTick()
	})
}

// scheduleTick sets no timer unless there is a lazy service.
func (m *Manager) scheduleTick() {
	if h := m.handler; m.ticker == nil && !h.ManualTicks && h.registry.HasLazyServices() {
		m.ticker = time.AfterFunc(tickInterval, func() { _ = m.Tick(context.Background()) })
	}
}

func (m *Manager) cancelTick() {
	if m.ticker != nil {
		m.ticker.Stop()
		m.ticker = nil
	}
}
