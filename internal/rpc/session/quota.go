package session

import "sync/atomic"

// A Quota bounds the descriptors that are kept for the sessions that share it. Each
// session's own limits do not: a peer may have thousands. Nil bounds nothing.
type Quota struct {
	// Limit is for those that the peer has sent, and as many may wait to be sent to
	// it. They are counted apart, as others decide how many the latter are.
	Limit            int
	received, queued atomic.Int64
}

// receive counts descriptors, and reports whether they are within the limit.
func (q *Quota) receive(fds int) bool {
	return q == nil || fds == 0 || q.received.Add(int64(fds)) <= int64(q.Limit)
}

func (q *Quota) letGo(fds int) { q.receive(-fds) }

func (q *Quota) mayQueue(fds int) bool {
	return q == nil || fds == 0 || q.queued.Load()+int64(fds) <= int64(q.Limit)
}

func (q *Quota) queue(fds int) {
	if q != nil && fds != 0 {
		q.queued.Add(int64(fds))
	}
}

// discard closes descriptors that were received for no message.
func (s *Session) discard(fds []int) {
	s.Quota.letGo(len(fds))
	closeAll(fds)
}

// closeQueued closes the descriptors of a letter that was queued.
func (s *Session) closeQueued(l letter) {
	s.Quota.queue(-len(l.fds))
	closeAll(l.fds)
}
