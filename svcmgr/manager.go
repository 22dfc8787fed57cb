package svcmgr

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/status"
	"github.com/go-svcmgr/servicemanager/policy"
)

// tickInterval is how often the clients of lazy services are counted.
const tickInterval = 5 * time.Second

// ErrStopped is returned for the use of a [Manager] whose Serve has returned.
var ErrStopped = errors.New("svcmgr: the manager has stopped")

// A Manager serves one device, or RPC sessions. It is safe for concurrent use, but its policy, its
// log and [Config.Ready] must not call a method that takes a context.
type Manager struct {
	transport transport
	handler   *handler
	ticker    *time.Timer // nil unless a tick is due

	tasks   chan func()
	started atomic.Bool
	stopped chan struct{}
}

// A transport brings the handler its requests: a device, or sessions of RPC binder.
type transport interface {
	// serve calls Manager.begin, and then runs requests and tasks until ctx ends.
	serve(ctx context.Context) error
	// wake says that there is a task.
	wake()
}

func newManager(s settings, p port, t transport) *Manager {
	m := &Manager{transport: t, handler: newHandler(s, p), tasks: make(chan func(), 16), stopped: make(chan struct{})}
	m.handler.wantTick = m.scheduleTick
	return m
}

// Serve becomes the device's context manager, and answers on the calling goroutine
// until ctx ends, when it returns nil. It closes the device in any case. If the place
// is taken, its error matches [driver.ErrManagerExists] or [driver.ErrOtherUID].
// A manager from [NewRPC] has no device, and only answers.
func (m *Manager) Serve(ctx context.Context) error {
	if m.started.Swap(true) {
		return errors.New("svcmgr: a Manager serves once; to start again, make a new one")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer m.handler.starts.Wait()
	defer cancel()
	defer close(m.stopped)
	defer m.cancelTick()
	m.handler.ctx, m.handler.anyLevel = ctx, status.SettingsFrom(ctx).AnyLevel
	return m.transport.serve(ctx)
}

func (m *Manager) begin() {
	m.handler.journal.Started = time.Now()
	if m.handler.Ready != nil {
		m.handler.Ready()
	}
	m.scheduleTick()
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
			m.transport.wake()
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
