package standby

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// The standby's side of the mirror.

const (
	leaderCookie = 0xffffffff // as no replica's, and no registry node's

	// attachPatience covers the time until the serving process has heard of us.
	attachPatience = 30 * time.Second
)

// A follower is a standby's state until it takes over.
type follower struct {
	registry *registry.Registry
	send     func(handle, code uint32) error // an empty one-way call
	onSynced func()

	leader   uint32 // the handle of the serving process's node for us
	synced   bool
	orphaned bool
	err      error
}

// Follow copies the registry of the serving process into its own, and keeps the copy
// current. When that process ends, it makes dev the context manager and returns. It
// borrows t, a looper, and returns nil as well when ctx has ended and dev is interrupted.
func (w *Worker) Follow(ctx context.Context, dev *driver.Device, t *driver.Thread, into *registry.Registry) error {
	defer func(h driver.Handlers, interrupted func() bool) { t.Handlers, t.Interrupted = h, interrupted }(t.Handlers, t.Interrupted)
	f := &follower{
		registry: into,
		send:     func(handle, code uint32) error { return t.Send(handle, code, 0, nil) },
		onSynced: func() { w.send(Synced, "") },
	}
	// The first call must not be left; if we have to go, we are killed.
	t.Handlers, t.Interrupted = driver.Handlers{Call: f.call, Died: f.died}, nil
	if err := f.attach(ctx, t, w.secret); err != nil || ctx.Err() != nil {
		return err
	}
	t.Interrupted = func() bool { return ctx.Err() != nil || f.orphaned || f.err != nil }
	if err := t.Loop(); !errors.Is(err, driver.ErrInterrupted) {
		return fmt.Errorf("following on %s: %w", dev.Name(), err)
	}
	if ctx.Err() != nil || f.err != nil {
		return f.err
	}
	return f.takeOver(dev, t)
}

func (f *follower) attach(ctx context.Context, t *driver.Thread, secret string) error {
	var request bio.Writer
	request.Int32(mirrorVersion)
	request.Object(bio.FlatObject{Type: bio.TypeBinder, Value: standbyPointer, Cookie: standbyPointer})

	for began := time.Now(); ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		reply, err := t.Call(driver.ContextHandle, attachCode, 0, &request.Message)
		if err != nil {
			return fmt.Errorf("attaching to the serving process: %w", err)
		}
		if reply.Flags&driver.StatusCode == 0 {
			return f.acceptLeader(t, reply, secret)
		}
		status := bio.Status(bio.NewReader(&reply.Message).Int32())
		t.Free(reply.Buffer)
		if status == bio.BadValue {
			return errors.New("the serving process mirrors in another format; restart the manager to change to this version")
		}
		if time.Since(began) > attachPatience {
			return fmt.Errorf("the context manager does not admit this standby: %v", status)
		}
	}
	return nil
}

func (f *follower) acceptLeader(t *driver.Thread, reply *driver.Transaction, secret string) error {
	r := bio.NewReader(&reply.Message)
	given := r.Text()
	node, _ := r.Object()
	if subtle.ConstantTimeCompare([]byte(given), []byte(secret)) != 1 || node.Type != bio.TypeHandle {
		return errors.New("the context manager is not the serving process of this standby")
	}
	f.leader = node.Handle()
	t.Acquire(f.leader)
	t.LinkToDeath(f.leader, leaderCookie)
	t.Free(reply.Buffer)
	return f.askForMore()
}

// askForMore insists, as any caller can fill the serving process's room for
// one-way calls, and nothing else would make the first copy go on.
func (f *follower) askForMore() error {
	for began := time.Now(); ; time.Sleep(time.Millisecond) {
		err := f.send(f.leader, moreCode)
		if !errors.Is(err, driver.ErrFailed) || time.Since(began) > attachPatience {
			return err
		}
	}
}

// call serves the only call that can reach a standby.
func (f *follower) call(t *driver.Thread, tx *driver.Transaction) error {
	f.apply(bio.NewReader(&tx.Message))
	return t.Reply(tx, bio.OK, nil)
}

func (f *follower) apply(r *bio.Reader) {
	for r.Remaining() > 0 {
		kind, end := r.Int32(), r.BeginSized()
		switch kind {
		case recordMore:
			_ = f.askForMore() // if it has died, we will hear
		case recordSynced:
			f.synced = true
			f.onSynced()
		default:
			applyRecord(f.registry, kind, r)
		}
		r.EndSized(end)
	}
	if r.Status() != bio.OK {
		f.err = fmt.Errorf("reading the mirror: %v", r.Status())
	}
}

func (f *follower) died(_ *driver.Thread, cookie uint64) {
	f.orphaned = f.orphaned || cookie == leaderCookie
	f.registry.Bury(cookie, func(*registry.Service) {})
}

// takeOver claims the device at the first try or not at all: the driver has
// given it up before it tells of the death, so if it is taken, by another
// standby, our copy is stale.
func (f *follower) takeOver(dev *driver.Device, t *driver.Thread) error {
	// The death notice may have overtaken changes: the driver hands out one-way calls one at a time.
	t.Interrupted = nil
	if err := errors.Join(t.Drain(), f.err); err != nil {
		return err
	}
	if !f.synced {
		return errors.New("the serving process ended before this standby had its registry")
	}
	if err := dev.BecomeContextManager(true); err != nil {
		return err
	}
	t.UnlinkToDeath(f.leader, leaderCookie)
	t.Release(f.leader)
	return nil
}
