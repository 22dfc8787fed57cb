package binder

import (
	"context"
	"iter"
	"sync"

	"github.com/go-svcmgr/servicemanager/internal/osthread"
)

// A carrier is a coroutine that makes calls for callers who may leave. Switching
// to it and back stays on the caller's thread and wakes no other, unlike a
// goroutine. If the context ends first, a third goroutine yields in its place: the
// caller goes on from there, and the carrier keeps the thread until the reply.
//
// The runtime ends the program if a goroutine that is locked to its thread makes,
// resumes, stops or ends a coroutine of this kind.
type carrier struct {
	resume func() (finished, _ bool)
	stop   func()

	call *call
	ctx  context.Context //nolint:containedctx // that of the call, handed across the switch

	parted chan struct{} // closed once a caller has gone on without the carrier
}

// runOnCarrier is runElsewhere for a goroutine that is not locked to its thread.
func (k *call) runOnCarrier(ctx context.Context) bool {
	r := k.conn.carriers.take()
	if r == nil {
		return k.runElsewhere(ctx)
	}
	r.call, r.ctx = k, ctx
	if finished, _ := r.resume(); finished {
		r.call, r.ctx = nil, nil
		k.conn.carriers.put(r)
		return true
	}
	k.state.Store(callRunning)
	close(r.parted)
	return k.await(ctx)
}

func (r *carrier) carryAll(yield func(finished bool) bool) {
	releaseCaller := func() { yield(false) }
	for r.carry(releaseCaller) && yield(true) {
	}
}

// carry makes one call, and reports whether its caller still waits in resume.
func (r *carrier) carry(releaseCaller func()) (waits bool) {
	k, returned := r.call, false
	unwatch := context.AfterFunc(r.ctx, releaseCaller)
	// The handler of a nested call may end the goroutine, or leave it locked.
	defer func() {
		stuck := osthread.MayBeLocked()
		if unwatch() {
			if waits = returned && !stuck; waits {
				return
			}
			go releaseCaller()
		}
		<-r.parted
		if stuck {
			go k.conn.carriers.close() // so that no more threads are lost
			k.report()
			select {}
		}
		k.report()
	}()
	k.run()
	returned = true
	return
}

const maxIdleCarriers = 16

// carriers has a connection's idle carriers.
type carriers struct {
	mu     sync.Mutex
	idle   []*carrier
	closed bool
}

// take returns nil after close.
func (s *carriers) take() *carrier {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.idle) - 1; last >= 0 {
		r := s.idle[last]
		s.idle = s.idle[:last]
		return r
	}
	if s.closed {
		return nil
	}
	r := &carrier{parted: make(chan struct{})}
	r.resume, r.stop = iter.Pull(r.carryAll)
	return r
}

func (s *carriers) put(r *carrier) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.idle) == maxIdleCarriers {
		r.stop()
		return
	}
	s.idle = append(s.idle, r)
}

func (s *carriers) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.idle {
		r.stop()
	}
	s.idle, s.closed = nil, true
}
