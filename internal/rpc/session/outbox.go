package session

import (
	"context"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// An outbox has the one-way calls that could not be written at once. As with the
// driver, sending one never waits for the receiver. The session's lock guards it.
type outbox struct {
	backlog  // counts the calls that are being written too
	letters  []letter
	drainers int // goroutines that will write the letters
	jam      jam
}

// A letter is a whole message, or the rest of one, with descriptors of its own.
type letter struct {
	data []byte
	fds  []int
}

func (l letter) weight() int { return len(l.data) + fdWeight*len(l.fds) }

// Send makes a one-way call to a remote object, to which the caller has a reference.
func (n *Node) Send(ctx context.Context, r Request) error {
	defer r.done()
	s := n.s
	// A letter may outlive the caller's descriptors.
	fds, err := duplicateFDs(r.Items)
	if err != nil {
		return err
	}
	if r.relayedFor != nil && !s.awaitRoom(n, len(r.Data)+fdWeight*len(fds)) {
		closeAll(fds)
		return &Error{Status: bio.FailedTransaction}
	}
	t := s.turnForOneWay(n, FrameFrom(ctx), r.LentBy)
	s.mu.Lock()
	if t.Conn != nil && s.outbox.drainers > 0 { // one has just begun
		s.mu.Unlock()
		t.end(true)
		t = turn{}
		s.mu.Lock()
	}
	if err := s.admitOneWay(n, &r, len(fds), t.Conn == nil); err != nil {
		s.unlock()
		closeAll(fds)
		if t.Conn != nil {
			t.end(false)
		}
		return err
	}
	if t.Conn == nil {
		s.post(n, &r, fds)
		s.unlock()
		return nil
	}
	t.out.begin(s, len(fds) == 0)
	t.out.transaction(s, n, &r, wire.FlagOneWay)
	s.unlock()
	return t.sendNow(letter{t.out.join(r.Data), fds})
}

// turnForOneWay returns a turn if one is to be had at once. A one-way call cannot
// be nested in the peer's chain of calls, but it can in ours.
func (s *Session) turnForOneWay(n *Node, from, lentBy *Frame) turn {
	s.mu.Lock()
	behindOthers := s.outbox.drainers > 0
	s.mu.Unlock()
	if behindOthers {
		return turn{}
	}
	if c := s.tryTake(n); c != nil {
		return turn{Conn: c}
	}
	t, ok := s.nest(from, lentBy, false, nil)
	if ok && !t.calling {
		t.end(false)
		return turn{}
	}
	return t
}

func (s *Session) admitOneWay(n *Node, r *Request, fds int, queued bool) error {
	switch err := s.admit(&r.Parcel, wire.TransactionSize); {
	case err != nil:
		return err
	case n.isDead:
		return &Error{Status: bio.DeadObject}
	case s.callers.Load() == 0:
		return errNoCaller
	case queued && !s.Quota.queuedFDs.fits(fds), (queued || len(r.Data) > copyLimit) && !s.Quota.unwritten.fits(len(r.Data)):
		return refusal(bio.FailedTransaction, "too many bytes or descriptors are waiting for the peer's sessions to read them")
	case queued && r.relayedFor == nil && !s.outbox.hasRoom(&s.Limits, len(r.Data)+fdWeight*fds): // a relay has awaited room
		return refusal(bio.FailedTransaction, "%d one-way calls are waiting for the peer to read them", s.outbox.calls)
	}
	return nil
}

func duplicateFDs(items []Item) (fds []int, _ error) {
	for i := range items {
		if items[i].isFD() {
			fd, err := unix.FcntlInt(uintptr(items[i].FD), unix.F_DUPFD_CLOEXEC, 0)
			if err != nil {
				closeAll(fds)
				return nil, refusal(bio.FailedTransaction, "duplicating a descriptor: %w", err)
			}
			fds = append(fds, fd)
		}
	}
	return fds, nil
}

// sendNow writes l, leaves to a goroutine what does not fit the socket, and ends the turn.
func (t turn) sendNow(l letter) error {
	s := t.s
	defer t.watch() // libbinder answers with a release, and stops if that is not read
	n, err := t.stream.TryWrite(l.data, l.fds)
	if n > 0 || err != nil {
		closeAll(l.fds)
		l.fds = nil
	}
	if n == len(l.data) || err != nil {
		if err != nil {
			err = s.lose(t.Conn, err)
		}
		t.out.trim()
		t.end(true)
		return err
	}
	rest := letter{l.data[n:], l.fds}
	s.mu.Lock()
	s.countQueued(rest)
	s.outbox.drainers++
	s.mu.Unlock()
	go func() {
		t.deliver([]letter{rest})
		t.out.trim()
		t.drain()
	}()
	return nil
}

// post puts a call into the outbox.
func (s *Session) post(n *Node, r *Request, fds []int) {
	e := encoder{head: make([]byte, 0, wire.HeaderSize+wire.TransactionSize+len(r.Data)+4*len(r.Items))}
	e.transaction(s, n, r, wire.FlagOneWay)
	l, o := letter{e.join(r.Data), fds}, &s.outbox
	o.letters = append(o.letters, l)
	s.countQueued(l)
	if o.drainers > 0 {
		return
	}
	o.drainers++
	go func() {
		if c := s.take(n, nil); c != nil {
			c.watch()
			turn{Conn: c}.drain()
		}
	}()
}

// drain writes letters until there are none, and ends the turn.
func (t turn) drain() {
	for s := t.s; ; {
		s.mu.Lock()
		batch := s.outbox.nextBatch()
		if batch == nil {
			s.outbox.drainers--
			t.endLocked(true) // in one step, or the next call would take another connection
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		t.deliver(batch)
	}
}

const maxBatch = 64

// nextBatch takes letters that can be written at once: one with descriptors, or some without.
func (o *outbox) nextBatch() []letter {
	if len(o.letters) == 0 {
		o.letters = nil
		return nil
	}
	n := 1
	for o.letters[0].fds == nil && n < min(len(o.letters), maxBatch) && o.letters[n].fds == nil {
		n++
	}
	batch := slices.Clone(o.letters[:n])
	clear(o.letters[:n])
	o.letters = o.letters[n:]
	return batch
}

func (c *Conn) deliver(batch []letter) {
	parts := make([][]byte, len(batch))
	for i, l := range batch {
		parts[i] = l.data
	}
	if err := c.stream.Write(parts, batch[0].fds, 0); err != nil {
		_ = c.s.lose(c, err)
	}
	for _, l := range batch {
		c.s.closeQueued(l)
	}
	c.s.mu.Lock()
	defer c.s.mu.Unlock()
	for _, l := range batch {
		clear(l.data) // it may have been sensitive
		c.s.outbox.remove(l.weight())
	}
}
