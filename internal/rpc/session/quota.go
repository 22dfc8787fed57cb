package session

import (
	"math"
	"sync/atomic"
	"time"
)

// A Quota bounds what is kept for the sessions that share it. Each session's own
// limits do not: a peer may have thousands. What the peer has sent and what waits
// for it are counted apart, as others decide how much the latter is.
type Quota struct {
	receivedFDs, queuedFDs gauge
	calls                  gauge // bytes, from a call's header until it is freed
	replies                gauge // bytes, only while they arrive: calls may be waiting for them
	unwritten              gauge // bytes of letters and replies
	objects                gauge
}

const (
	// sessionsWorth is how many sessions at their own limits fill a quota.
	sessionsWorth = 16
	// leastObjects is what a session may have though its quota is used up.
	leastObjects = 64
)

// NewQuota returns a quota for sessions with these limits, and so many descriptors each way.
func NewQuota(limits Limits, fds int) *Quota {
	const largest = math.MaxInt64 / (4 * sessionsWorth)
	worth := func(n int) int64 { return sessionsWorth * min(int64(n), largest) }
	q, bytes := new(Quota), worth(max(limits.QueuedBytes, limits.MessageSize))
	q.receivedFDs.limit, q.queuedFDs.limit, q.objects.limit = int64(fds), int64(fds), worth(limits.Objects)
	q.calls.limit, q.replies.limit, q.unwritten.limit = bytes, bytes, bytes
	q.calls.freed, q.replies.freed = make(chan struct{}, 1), make(chan struct{}, 1)
	return q
}

// A gauge is one count of a quota. With no limit it counts nothing.
type gauge struct {
	used  atomic.Int64
	limit int64
	freed chan struct{} // wakes one who waits, who wakes the next
}

var noQuota Quota

func (g *gauge) add(n int) {
	if g.limit == 0 || n == 0 {
		return
	}
	if used := g.used.Add(int64(n)); used < g.limit && used-int64(n) >= g.limit {
		g.wake()
	}
}

func (g *gauge) wake() {
	select {
	case g.freed <- struct{}{}:
	default:
	}
}

func (g *gauge) fits(n int) bool { return g.limit == 0 || g.used.Load()+int64(n) <= g.limit }

// take adds n once the gauge is below its limit, and reports whether that was in time.
func (g *gauge) take(n int, patience time.Duration, giveUp <-chan struct{}) bool {
	var timeout <-chan time.Time
	for g.limit != 0 {
		if used := g.used.Load(); used < g.limit {
			if !g.used.CompareAndSwap(used, used+int64(n)) {
				continue
			}
			if timeout != nil {
				g.wake()
			}
			break
		}
		if timeout == nil {
			timeout = time.After(patience)
		}
		select {
		case <-g.freed:
		case <-timeout:
			return false
		case <-giveUp:
			return false
		}
	}
	return true
}

// reserve counts the buffer of a message that is about to be read. A large one waits
// for room. A small one does not, so that a peer is never locked out altogether.
func (s *Session) reserve(g *gauge, size int) error {
	if size <= readAhead {
		g.add(size)
	} else if !g.take(size, s.PeerTimeout, s.done) {
		return violation("its sessions have kept %d bytes of messages unfinished for %v", g.limit, s.PeerTimeout)
	}
	return nil
}

// objectLimit returns how many objects the session may have, with so many more than now.
func (s *Session) objectLimit(more int) int {
	if s.Quota.objects.fits(more) {
		return s.Objects
	}
	return min(s.Objects, leastObjects)
}

// discard closes descriptors that were received for no message.
func (s *Session) discard(fds []int) {
	s.Quota.receivedFDs.add(-len(fds))
	closeAll(fds)
}

func (s *Session) countQueued(l letter) {
	s.outbox.add(l.weight())
	s.Quota.queuedFDs.add(len(l.fds))
	s.Quota.unwritten.add(l.cost())
}

// closeQueued lets go of a letter that was counted.
func (s *Session) closeQueued(l letter) {
	s.Quota.queuedFDs.add(-len(l.fds))
	s.Quota.unwritten.add(-l.cost())
	closeAll(l.fds)
}

// cost includes what it takes to keep even a short letter.
func (l letter) cost() int { return len(l.data) + 64 }
