package client

import (
	"context"
	"errors"
	"iter"
	"sync"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// The pauses between polls of a C manager, which has no notifications, and
// between requests to start a lazy service, which may have been on its way out
// at the last one.
const (
	shortestPoll, longestPoll   = 10 * time.Millisecond, time.Second
	shortestStart, longestStart = time.Second, 8 * time.Second
)

// WaitForService returns the service with this name as soon as there is one, and
// has it started if it is lazy. It waits for a manager too. The caller releases
// the result.
func (sm *ServiceManager) WaitForService(ctx context.Context, name string) (*binder.Object, error) {
	obj, err := sm.get(ctx, name)
	if notYet(err) {
		w := &watch{sm: sm, name: name, starts: true}
		defer w.close(ctx)
		obj, err = w.next(ctx)
	}
	return obj, describe(err, "wait for service", name)
}

// Watch yields the service with this name now, if there is one, and whenever one
// is registered from then on. It starts no lazy service. Release each object; its
// Dead channel tells when it is gone. A loop that falls behind gets only the
// latest, and after a restart of the manager it may get one again.
//
// The sequence ends with an error: that of ctx, or the manager's refusal.
func (sm *ServiceManager) Watch(ctx context.Context, name string) iter.Seq2[*binder.Object, error] {
	return func(yield func(*binder.Object, error) bool) {
		w := &watch{sm: sm, name: name}
		defer w.close(ctx)
		for {
			obj, err := w.next(ctx)
			if !yield(obj, describe(err, "watch", name)) || err != nil {
				return
			}
		}
	}
}

func notYet(err error) bool {
	return errors.Is(err, ErrNotFound) || errors.Is(err, ErrNoManager)
}

// A watch follows one name, from one manager to the next.
type watch struct {
	sm     *ServiceManager
	name   string
	starts bool // ask for the service to be started

	callback *binder.Object
	arrived  chan struct{}
	polled   *binder.Object // what the last poll found
	session  *session       // the manager that has the callback
	requests sync.WaitGroup // to register it

	mu     sync.Mutex
	latest *binder.Object
	closed bool
}

func (w *watch) next(ctx context.Context) (*binder.Object, error) {
	if w.callback == nil {
		w.callback = binder.NewObject(dialect.ServiceCallbackDescriptor, binder.HandlerFunc(w.onRegistration))
		w.arrived = make(chan struct{}, 1)
	}
	var polls, starts backoff
	for ask := false; ; {
		s, err := w.attend(ctx, ask)
		if err != nil && !notYet(err) {
			return nil, err
		}
		if obj := w.take(); obj != nil {
			return obj, nil
		}
		var again <-chan time.Time
		var died <-chan struct{}
		switch {
		case s == nil || s.release.Legacy:
			again = time.After(polls.next(shortestPoll, longestPoll))
		case w.starts:
			again, died = time.After(starts.next(shortestStart, longestStart)), s.dead
		default:
			died = s.dead
		}
		select {
		case <-w.arrived:
			ask = false
		case <-again:
			ask = w.starts
		case <-died:
			ask, starts = w.starts, backoff{}
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-w.sm.life.Done():
			return nil, binder.ErrClosed
		}
	}
}

// attend makes sure that the current manager has the callback, or polls it.
func (w *watch) attend(ctx context.Context, ask bool) (*session, error) {
	var current *session
	if err := w.sm.do(ctx, func(s *session) error {
		current = s
		return w.subscribe(ctx, s)
	}); err != nil {
		return nil, err
	}
	switch {
	case current.release.Legacy:
		obj, err := w.sm.lookUp(ctx, dialect.CheckService, dialect.CheckService, dialect.UnionService, w.name)
		if obj != nil && !obj.Equal(w.polled) {
			w.offer(obj.Retain())
		}
		if err == nil || errors.Is(err, ErrNotFound) {
			w.polled.Release()
			w.polled = obj
		}
		return current, err
	case ask:
		obj, err := w.sm.get(ctx, w.name)
		w.offer(obj)
		return current, err
	}
	return current, nil
}

func (w *watch) subscribe(ctx context.Context, s *session) error {
	if w.session == s || s.release.Legacy {
		return nil
	}
	// The request is never left, or the one that undoes it could overtake it.
	again, answer := w.session != nil, make(chan error, 1)
	w.requests.Go(func() {
		if again { // a manager with a standby still has the callback, and would keep both
			_ = s.call(w.sm.life, dialect.UnregisterForNotifications, w.writeArgs, nil)
		}
		answer <- s.call(w.sm.life, dialect.RegisterForNotifications, w.writeArgs, nil)
	})
	select {
	case err := <-answer:
		if err == nil {
			w.session = s
		}
		return err
	case <-ctx.Done():
		w.session = s
		return ctx.Err()
	}
}

func (w *watch) writeArgs(p *binder.Parcel) {
	p.WriteString(w.name)
	p.WriteObject(w.callback)
}

func (w *watch) onRegistration(_ context.Context, code uint32, in, _ *binder.Parcel) error {
	if code != dialect.CallbackCode {
		return binder.ErrUnknownTransaction
	}
	in.ReadString()
	w.offer(in.ReadObject().Retain())
	return nil
}

// offer takes over obj, which may be nil.
func (w *watch) offer(obj *binder.Object) {
	if obj == nil {
		return
	}
	w.mu.Lock()
	if !w.closed {
		obj, w.latest = w.latest, obj
	}
	w.mu.Unlock()
	obj.Release()
	select {
	case w.arrived <- struct{}{}:
	default:
	}
}

func (w *watch) take() *binder.Object {
	w.mu.Lock()
	defer w.mu.Unlock()
	obj := w.latest
	w.latest = nil
	return obj
}

// close returns when the manager has dropped the callback or ctx has ended,
// whichever is first. The request is made in any case.
func (w *watch) close(ctx context.Context) {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.take().Release()
	w.polled.Release()
	if w.session == nil {
		return
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		w.requests.Wait()
		_ = w.sm.do(w.sm.life, func(s *session) error {
			return s.call(w.sm.life, dialect.UnregisterForNotifications, w.writeArgs, nil)
		})
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}
