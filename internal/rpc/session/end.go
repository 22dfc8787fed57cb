package session

import (
	"errors"
	"time"
)

// lastWords is how long one-way calls may hold up the end of a session.
const lastWords = time.Second

// Done is closed when the session has ended.
func (s *Session) Done() <-chan struct{} { return s.done }

// Err returns why the session has ended, or nil.
func (s *Session) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.cause
}

// Close ends the session, after a moment for one-way calls that are not yet written.
func (s *Session) Close() {
	deadline := time.Now().Add(lastWords)
	s.mu.Lock()
	for s.outbox.calls > 0 && s.await(&s.outbox.progress, time.Until(deadline), nil) {
	}
	s.unlock()
	_ = s.End(ErrClosed)
}

// End ends the session at once, unless it has ended, and returns why it has. It closes
// the peer's descriptors, which takes as long as the peer likes (a socket that lingers,
// a FUSE file): no lock is held for that, and those who serve other peers do not call it.
func (s *Session) End(cause error) error {
	s.mu.Lock()
	if s.cause != nil {
		defer s.mu.Unlock()
		return s.cause
	}
	s.cause = cause
	close(s.done)
	s.timer.Stop()
	if s.failing != nil {
		s.failing.Stop()
	}
	conns, unserved, unsent := s.conns, s.clearTable(), s.outbox.letters
	s.drop(s.root)
	s.conns, s.root, s.outbox.letters = nil, Object{}, nil
	s.unlock()

	for _, c := range conns {
		c.close()
	}
	for _, l := range unsent {
		s.closeQueued(l)
	}
	for _, m := range unserved {
		m.Free()
	}
	return cause
}

// lose notes that c has failed, and returns the error for what was under way.
// The session ends with it, but a peer that has left may have sent one-way calls
// on its other connections, and those run first.
func (s *Session) lose(c *Conn, err error) error {
	if errors.Is(err, ErrViolation) {
		return s.End(ended(err))
	}
	s.mu.Lock()
	defer s.unlock()
	if s.cause != nil {
		return s.cause
	}
	if s.failure == nil {
		failure := ended(describe(err))
		s.failure, s.failing = failure, time.AfterFunc(lastWords, func() { _ = s.End(failure) })
	}
	c.lost = true
	s.endIfDrained()
	return s.failure
}

func (s *Session) endIfDrained() {
	if s.failure == nil || s.inbox.calls > 0 && s.running > 0 {
		return
	}
	for _, c := range s.conns {
		if !c.calling && !c.lost {
			return
		}
	}
	s.failing.Reset(0)
}
