package session

// A backlog counts one-way calls that wait. The session's lock guards it.
type backlog struct {
	calls, bytes int
	progress     signal
}

func (b *backlog) hasRoom(limits *Limits, weight int) bool {
	return b.calls == 0 || b.calls < limits.QueuedCalls && b.bytes+weight <= limits.QueuedBytes
}

func (b *backlog) add(weight int) { b.calls, b.bytes = b.calls+1, b.bytes+weight }

func (b *backlog) remove(weight int) {
	b.calls, b.bytes = b.calls-1, b.bytes-weight
	b.progress.fire()
}

// leastQueued is how many calls may wait for their turn though the quota is used up.
const leastQueued = 16

// maxUnasked bounds the releases that are sent to a peer that may not be
// reading. So few fit any socket's buffer.
const maxUnasked = 16

// serveOneWay runs m and the calls that waited for it, or leaves it to wait for
// those before it, which may come by other connections. It gives up the session's lock.
func (c *Conn) serveOneWay(n *Node, m *Message) error {
	s := c.s
	now, err := s.queue(n, m)
	if !now {
		s.unlock()
		if err != nil {
			m.Free()
		}
		return err
	}
	relayed := m.call.Relayed
	n.running = true
	s.running++
	for m != nil {
		n.number++
		target := n.object.retain()
		s.unlock()
		(&Frame{s: s, target: n, relayed: m.call.Relayed}).run(target, m)
		s.mu.Lock()
		if m = n.early[n.number]; m != nil {
			delete(n.early, n.number)
			s.inbox.remove(m.weight())
		}
	}
	n.running, n.early = false, keepUnlessEmpty(n.early)
	s.running--
	s.inbox.progress.fire()
	s.endIfDrained()
	pressing := len(s.owing) > s.Objects/4 // they count against the limit until then
	// A relay waits for these, and all our own connections may be in long calls.
	awaited := relayed && n.received >= maxUnanswered/4
	s.unlock()

	// With no connection to call on, releases would have to wait for the next reply.
	if awaited || s.callers.Load() == 0 && (c.unasked < maxUnasked || pressing) {
		c.unasked++
		_ = c.sendReleases() // if the peer has left, there may still be calls to read
	}
	return nil
}

// keepUnlessEmpty lets go of a map, which never shrinks.
func keepUnlessEmpty(early map[uint64]*Message) map[uint64]*Message {
	if len(early) == 0 {
		return nil
	}
	return early
}

// queue reports whether it is m's turn, and otherwise keeps it. While the backlog
// is full it waits, which slows the peer down.
func (s *Session) queue(n *Node, m *Message) (now bool, _ error) {
	number, weight := m.call.Number, m.weight()
	if number < n.number && !n.running && len(n.early) == 0 {
		// libbinder has released the object and got it again, and counts from 0.
		n.number = 0
	}
	for {
		switch {
		case s.cause != nil:
			return false, s.cause
		case number < n.number || n.early[number] != nil:
			return false, violation("it sent one-way call %d to %v twice", number, n.address)
		case number == n.number && !n.running:
			return true, nil
		case s.inbox.hasRoom(&s.Limits, weight) && (s.inbox.calls < leastQueued || s.Quota.calls.fits(0)):
			if n.early == nil {
				n.early = map[uint64]*Message{}
			}
			n.early[number] = m
			s.inbox.add(weight)
			return false, nil
		case !s.await(&s.inbox.progress, s.PeerTimeout, nil):
			return false, violation("%d of its one-way calls are queued, and none has run for %v", s.inbox.calls, s.PeerTimeout)
		}
	}
}
