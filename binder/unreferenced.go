package binder

import "sync"

// holders counts the connections on which others have an object of ours, or are about to.
type holders struct {
	mu    sync.Mutex
	count int
	gone  chan struct{} // nil unless somebody waits
}

// Unreferenced returns a channel that is closed the next time that the last
// reference of other processes to o goes: the time to end a session that was made
// for one client. Ask before o is sent. A service manager's reference counts, and
// so does one in a parcel that is never sent. The object stays usable.
//
// The channel is nil unless o is an object of this process.
func (o *Object) Unreferenced() <-chan struct{} {
	if o == nil || o.local == nil {
		return nil
	}
	h := &o.local.holders
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.gone == nil {
		h.gone = make(chan struct{})
	}
	return h.gone
}

// exported and withdrawn bracket the time in which a connection knows l.
func (l *local) exported()  { l.holders.add(1) }
func (l *local) withdrawn() { l.holders.add(-1) }

func (h *holders) add(delta int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.count += delta; h.count == 0 && h.gone != nil {
		close(h.gone)
		h.gone = nil
	}
}
