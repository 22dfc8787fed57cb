package svcmgr

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

// following is a standby's state until it takes over.
type following struct {
	leader   uint32 // the handle of the serving process's node for us
	onSynced func()
	synced   bool
	orphaned bool
	err      error
}

const (
	leaderCookie = 0xffffffff // as no mirror's, and no registry node's

	// attachPatience covers the time until the serving process has heard of us.
	attachPatience = 30 * time.Second
)

// Follow is Serve for a standby. It copies the registry of the manager that has
// admitted this process, calls synced, and keeps the copy current. When that
// manager ends it takes its place, and calls ready.
func (m *Manager) Follow(ctx context.Context, synced, ready func()) error {
	if m.conn.IsEmbedded() {
		return errors.New("a standby needs the kernel's driver")
	}
	return m.onThread(ctx, func() error {
		f := &following{onSynced: synced}
		m.following = f
		if err := m.attachTo(ctx, f); err != nil || ctx.Err() != nil {
			return err
		}
		if err := m.loop(func() bool { return ctx.Err() != nil || f.orphaned || f.err != nil }); err != nil || ctx.Err() != nil {
			return errors.Join(err, f.err)
		}
		if err := m.takeOver(f); err != nil {
			return err
		}
		ready()
		m.scheduleTick()
		return m.loop(func() bool { return ctx.Err() != nil })
	})
}

func (m *Manager) attachTo(ctx context.Context, f *following) error {
	var request bio.Writer
	request.Int32(mirrorVersion)
	request.Object(bio.FlatObject{Type: bio.TypeBinder, Value: standbyPointer, Cookie: standbyPointer})
	// A reload must not abort the call; if we have to go, we are killed.
	m.thread.Interrupted = nil
	defer func() { m.thread.Interrupted = m.attention.Load }()

	for began := time.Now(); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		reply, err := m.thread.Call(driver.ContextHandle, attachCode, driver.AcceptFDs, &request.Message)
		if err != nil {
			return fmt.Errorf("attaching to the serving process: %w", err)
		}
		var r bio.Reader
		r.Reset(&reply.Message)
		if reply.Flags&driver.StatusCode == 0 {
			return m.acceptLeader(f, reply, &r)
		}
		status := bio.Status(r.Int32())
		m.thread.Free(reply.Buffer)
		if status == bio.BadValue {
			return errors.New("the serving process mirrors in another format; restart the manager to change to this version")
		}
		if time.Since(began) > attachPatience {
			return fmt.Errorf("the context manager does not admit this standby: %v", status)
		}
	}
	return nil
}

func (m *Manager) acceptLeader(f *following, reply *driver.Transaction, r *bio.Reader) error {
	secret := r.Text()
	node, _ := r.Object()
	if subtle.ConstantTimeCompare([]byte(secret), []byte(m.cfg.MirrorSecret)) != 1 || node.Type != bio.TypeHandle {
		return errors.New("the context manager is not the serving process of this standby")
	}
	f.leader = node.Handle()
	m.thread.Acquire(f.leader)
	m.thread.LinkToDeath(f.leader, leaderCookie)
	m.thread.Free(reply.Buffer)
	return m.askForMore(f)
}

// askForMore insists, as any caller can fill the serving process's room for
// one-way calls, and nothing else would make the first copy go on.
func (m *Manager) askForMore(f *following) error {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		err := m.thread.Send(f.leader, moreCode, driver.AcceptFDs, &bio.Message{})
		if !errors.Is(err, driver.ErrFailed) || time.Since(began) > attachPatience {
			return err
		}
	}
}

// applyRecords serves the only call that can reach a standby.
func (m *Manager) applyRecords(rq *request) {
	f, r := m.following, &rq.in
	for r.Remaining() > 0 {
		kind, end := r.Int32(), r.BeginSized()
		switch kind {
		case recordMore:
			_ = m.askForMore(f) // if it has died, we will hear
		case recordSynced:
			f.synced = true
			f.onSynced()
		default:
			applyRecord(m.registry, kind, r)
		}
		r.EndSized(end)
	}
	if r.Status() != bio.OK {
		f.err = fmt.Errorf("reading the mirror: %v", r.Status())
		m.attention.Store(true)
	}
}

// takeOver claims the device at the first try or not at all: the driver has
// given it up before it tells of the death, so if it is taken, by another
// standby, our copy is stale.
func (m *Manager) takeOver(f *following) error {
	if f.err == nil {
		f.err = m.drain(f)
	}
	if f.err != nil {
		return f.err
	}
	if !f.synced {
		return errors.New("the serving process ended before this standby had its registry")
	}
	if err := m.conn.BecomeContextManager(m.contexts); err != nil {
		return err
	}
	m.following, m.journal.started = nil, time.Now()
	m.thread.UnlinkToDeath(f.leader, leaderCookie)
	m.thread.Release(f.leader)
	return nil
}

// drain applies the changes that the death notice has overtaken: the driver hands
// out one-way calls one at a time.
func (m *Manager) drain(f *following) error {
	for f.err == nil {
		m.attention.Store(false)
		m.runTasks()
		if err := m.thread.Drain(); !errors.Is(err, driver.ErrInterrupted) {
			return errors.Join(err, f.err)
		}
	}
	return f.err
}
