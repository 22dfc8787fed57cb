package driver

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

const firstRepeat, lastRepeat = 2 * time.Millisecond, time.Second

// waiters makes an interrupt reach every thread that may have missed its cause.
//
// The kernel's C driver remembers a wake-up for a thread that is on its way into
// a read. The Rust driver wakes only those that sleep already. So the wake-up is
// repeated until all have come back that had asked their Interrupted before it.
type waiters struct {
	conn abi.Conn

	// round counts interrupts in its upper half, and in its lower the threads that
	// have asked since the last one and are not back.
	round atomic.Uint64

	mu      sync.Mutex
	overdue int // threads of earlier rounds
	pause   time.Duration
	repeat  *time.Timer
}

// enter comes before asking, and leave after the wait or in place of it.
func (w *waiters) enter() (round uint64) { return w.round.Add(1) }

func (w *waiters) leave(round uint64) {
	if !w.round.CompareAndSwap(round, round-1) {
		w.leaveChanged(round)
	}
}

func (w *waiters) leaveChanged(round uint64) {
	for now := w.round.Load(); now>>32 == round>>32; now = w.round.Load() {
		if w.round.CompareAndSwap(now, now-1) {
			return
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.overdue--; w.overdue == 0 && w.repeat != nil {
		w.repeat.Stop()
	}
}

func (w *waiters) interrupt() {
	w.mu.Lock()
	w.overdue += int(uint32(w.round.Swap((w.round.Load()>>32 + 1) << 32)))
	w.pause = firstRepeat
	w.mu.Unlock()
	w.wake()
}

func (w *waiters) wake() {
	w.conn.Interrupt()
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.overdue == 0:
		return
	case w.repeat == nil:
		w.repeat = time.AfterFunc(w.pause, w.wake)
	default:
		w.repeat.Reset(w.pause)
	}
	w.pause = min(2*w.pause, lastRepeat)
}
