package binder

import (
	"context"
	"sync"
	"sync/atomic"
)

// abandonedRoom bounds the threads that wait for replies only to free them. No
// object may take more of it than is left, so one that hangs gets half, and
// leaves room for the others.
const abandonedRoom = 512

// abandonedCalls counts the calls whose callers have left, by their targets' handles.
//
// Their threads never give up. BINDER_THREAD_EXIT would drop a call, but the C
// driver then loses a reply that has just been queued, with its buffer and handles,
// and the Rust driver tells a service that calls back that we are dead. So it is
// new calls that wait, unsent, behind too many that are unanswered.
type abandonedCalls struct {
	total atomic.Int32

	mu       sync.Mutex
	byHandle map[uint32]int32
	relief   chan struct{} // closed when one is answered; nil unless someone waits
}

// admit waits until handle may be called, and reports false if ctx ends first.
func (a *abandonedCalls) admit(ctx context.Context, handle uint32) bool {
	for a.total.Load() >= abandonedRoom/2 {
		relief := a.obstacle(handle)
		if relief == nil {
			break
		}
		select {
		case <-relief:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (a *abandonedCalls) obstacle(handle uint32) <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	own := a.byHandle[handle]
	if own == 0 && len(a.byHandle) < abandonedRoom || own < abandonedRoom-a.total.Load() {
		return nil
	}
	if a.relief == nil {
		a.relief = make(chan struct{})
	}
	return a.relief
}

// count notes that a call was abandoned (+1) or answered (-1), in either order.
func (a *abandonedCalls) count(handle uint32, delta int32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byHandle == nil {
		a.byHandle = map[uint32]int32{}
	}
	a.total.Add(delta)
	if a.byHandle[handle] += delta; a.byHandle[handle] == 0 {
		delete(a.byHandle, handle)
	}
	if delta < 0 && a.relief != nil {
		close(a.relief)
		a.relief = nil
	}
}
