package session

import "time"

// A relay cannot pass the refusal of a one-way call on, so it holds its caller up
// instead. That holds up the caller's calls to others too, so it is done only for
// a receiver that soon catches up by half. One that does not loses what does not
// fit, as with the driver, until it has.

// maxUnanswered bounds the relayed calls to an object that its owner has not yet
// given back. libbinder ends its session when 10,000 wait for one object.
const maxUnanswered = 9_000

// A jam is when a queue became full, or zero once it has caught up. The session's lock guards it.
type jam struct{ since time.Time }

// awaitRoom reports whether a relayed one-way call to n can be taken. It waits for
// less than PeerTimeout, after which the caller's own queue would end its session.
func (s *Session) awaitRoom(n *Node, weight int) bool {
	s.mu.Lock()
	defer s.unlock()
	o := &s.outbox
	fits := func() bool { return o.hasRoom(&s.Limits, weight) }
	halfEmpty := func() bool { return o.calls <= s.QueuedCalls/2 && o.bytes <= s.QueuedBytes/2 && fits() }
	if !s.pass(&o.jam, fits, halfEmpty) {
		return false
	}
	// A server may have no connection on which to give references back.
	return !s.Server || s.pass(&n.jam, func() bool { return n.sent < maxUnanswered }, func() bool { return n.sent <= maxUnanswered/2 })
}

func (s *Session) pass(j *jam, fits, caughtUp func() bool) bool {
	if j.since.IsZero() || caughtUp() {
		if j.since = (time.Time{}); fits() {
			return true
		}
		j.since = time.Now()
	}
	for deadline := j.since.Add(s.PeerTimeout / 4); !caughtUp(); {
		if left := time.Until(deadline); left <= 0 || !s.await(&s.outbox.progress, left, nil) {
			return fits()
		}
	}
	j.since = time.Time{}
	return true
}
