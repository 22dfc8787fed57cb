// Package svcmgr is the context manager: it answers IServiceManager in every
// dialect, from one thread that never waits for a caller.
//
// Each method reads as its arguments, its checks in order, and its effect.
package svcmgr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// A Manager serves one device. Its methods are safe for concurrent use; all of
// its state belongs to the goroutine that runs Serve.
type Manager struct {
	cfg      Config
	conn     *driver.Device
	thread   *driver.Thread
	registry *registry.Registry
	self     registry.Owner
	tag      dialect.Tag
	contexts bool // our nodes ask for callers' security contexts

	request    request
	callback   bio.Writer
	busy       bool     // with a request or a task
	lateDeaths []uint64 // notices that came meanwhile

	mirrors   mirrors
	following *following // nil unless this is a standby

	journal journal
	starts  starts
	ticker  *time.Timer // nil unless a tick is due

	tasks     chan func()
	attention atomic.Bool // the loop has something to do besides reading
	stopped   chan struct{}
	newPolicy atomic.Pointer[policyChange]
}

type policyChange struct{ checker *policy.Checker }

// ErrStopped is returned by Do once Serve has returned.
var ErrStopped = errors.New("the manager has stopped")

// New returns a manager for conn. The caller closes conn after Serve returns.
func New(conn *driver.Device, cfg Config) *Manager {
	cfg.Log = cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	cfg.Limits = Limits{
		Names:          cmp.Or(cfg.Limits.Names, DefaultLimits.Names),
		NamesPerUID:    cmp.Or(cfg.Limits.NamesPerUID, DefaultLimits.NamesPerUID),
		Watchers:       cmp.Or(cfg.Limits.Watchers, DefaultLimits.Watchers),
		WatchersPerUID: cmp.Or(cfg.Limits.WatchersPerUID, DefaultLimits.WatchersPerUID),
	}
	m := &Manager{
		conn:    conn,
		self:    registry.Owner{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())},
		tag:     dialect.TagSystem,
		tasks:   make(chan func(), 16),
		stopped: make(chan struct{}),
	}
	if cfg.Vendor {
		m.tag, cfg.VINTF = dialect.TagVendor, nil
	}
	m.cfg = cfg
	m.contexts = cfg.Policy.NeedsContexts() && conn.HasSecurityContexts()
	m.thread = driver.NewThread(conn, driver.Handlers{Call: events{m}.Serve, Died: events{m}.Died})
	m.thread.Interrupted = m.attention.Load
	m.thread.Dedicate(cfg.Dedicated)
	m.registry = registry.New(events{m})
	if cfg.Release == nil || !cfg.Release.Legacy {
		m.registry.Put(registry.NameFromText(dialect.ManagerName), nil,
			registry.Registration{Owner: m.self, Priority: dialect.PriorityDefault, Since: time.Now()})
	}
	m.journal.started = time.Now()
	return m
}

// Serve becomes the context manager, calls ready (which may be nil) and serves
// until ctx ends, when it returns nil. It may be called once.
func (m *Manager) Serve(ctx context.Context, ready func()) error {
	return m.onThread(ctx, func() error { return m.lead(ctx, ready) })
}

// onThread runs work as the driver's one looper.
func (m *Manager) onThread(ctx context.Context, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(m.stopped)
	defer context.AfterFunc(ctx, m.wake)()
	defer m.stopTicks()

	// The runtime opens two descriptors for its first timer, and dies if it cannot.
	// That must not be while a caller's descriptors fill our table.
	time.AfterFunc(time.Hour, func() {}).Stop()

	m.starts.ctx = ctx
	if err := m.conn.SetMaxThreads(0); err != nil {
		return fmt.Errorf("%s: %w", m.conn.Name(), err)
	}
	m.thread.EnterLooper()
	defer m.thread.Exit()
	return work()
}

func (m *Manager) lead(ctx context.Context, ready func()) error {
	if err := m.claim(ctx); err != nil {
		return err
	}
	if ready != nil {
		ready()
	}
	return m.loop(func() bool { return ctx.Err() != nil })
}

// claim retries for a moment, as the driver lets go of a manager only some
// time after its exit.
func (m *Manager) claim(ctx context.Context) error {
	for pause := time.Millisecond; ; pause *= 2 {
		err := m.conn.BecomeContextManager(m.contexts)
		if !errors.Is(err, driver.ErrManagerExists) || pause > time.Second/2 || ctx.Err() != nil {
			return err
		}
		time.Sleep(pause)
	}
}

func (m *Manager) loop(done func() bool) error {
	for {
		m.attention.Store(false)
		m.runTasks()
		if done() {
			return nil
		}
		if err := m.thread.Loop(); !errors.Is(err, driver.ErrInterrupted) {
			return fmt.Errorf("serving %s: %w", m.conn.Name(), err)
		}
	}
}

func (m *Manager) runTasks() {
	if change := m.newPolicy.Swap(nil); change != nil {
		m.cfg.Policy = change.checker
	}
	for range len(m.tasks) {
		m.busy = true
		(<-m.tasks)()
		m.becomeIdle()
	}
}

func (m *Manager) wake() {
	m.attention.Store(true)
	m.conn.Interrupt()
}

// Do runs f on the serving thread, between two requests, and waits for it.
// If ctx ends first, f may still run later.
func (m *Manager) Do(ctx context.Context, f func()) error {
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

// SetPolicy replaces the access checks for every request sent after it returns.
func (m *Manager) SetPolicy(checker *policy.Checker) {
	m.newPolicy.Store(&policyChange{checker})
	m.wake()
}

// defaultRelease is for what no request header decides.
func (m *Manager) defaultRelease() *dialect.Release { return cmp.Or(m.cfg.Release, dialect.Android14) }

func (m *Manager) defaultFormat() dialect.Format { return m.defaultRelease().FormatWith(m.tag) }
