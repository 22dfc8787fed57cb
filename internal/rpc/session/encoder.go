package session

import (
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// copyLimit is the size up to which copying a parcel is cheaper than writing it in place.
const copyLimit = 2048

// An encoder has a message on its way out: head, parcel and table.
type encoder struct {
	head  []byte
	start int // of the message in head, behind the releases that go with it
	table []byte
	fds   []int
	parts [3][]byte
}

// begin starts a message behind what we owe the peer. It needs the session's lock.
func (e *encoder) begin(s *Session, withReleases bool) {
	e.head, e.table, e.fds = e.head[:0], e.table[:0], e.fds[:0]
	if withReleases && len(s.owing) > 0 {
		e.head = s.appendReleases(e.head)
	}
	e.start = len(e.head)
}

// admit says why p cannot be sent behind a fixed part of this size, if it
// cannot. It needs the session's lock.
func (s *Session) admit(p *Parcel, size int) error {
	if s.cause != nil {
		return s.cause
	}
	fds, strangers := 0, 0
	for i := range p.Items {
		if item := &p.Items[i]; item.isFD() {
			fds++
		} else if s.find(item.Object) == nil {
			strangers++
		}
	}
	switch size += len(p.Data) + 4*len(p.Items); {
	case size > s.MessageSize:
		return refusal(bio.FailedTransaction, "the message has %d bytes, and the limit of this RPC session is %d", size, s.MessageSize)
	case strangers > 0 && len(s.nodes)+strangers > s.objectLimit(strangers):
		return refusal(bio.NoMemory, "this RPC session has reached its limit of %d objects, or its peer that of all its sessions; release some", s.Objects)
	case fds > wire.MaxFDs:
		return refusal(bio.BadValue, "the message has %d descriptors, and a socket passes at most %d", fds, wire.MaxFDs)
	case fds > 0:
		return s.CheckFD()
	}
	return nil
}

// place fills in the items of an admitted parcel, which count as sent from then
// on. It needs the session's lock.
func (e *encoder) place(s *Session, p *Parcel) (entries int) {
	for i := range p.Items {
		item := &p.Items[i]
		if item.isFD() {
			wire.SetIndex(p.Data, item.Offset, len(e.fds))
			e.fds = append(e.fds, item.FD)
		} else if wire.SetAddress(p.Data, item.Offset, s.send(item.Object)); s.Version < wire.V2 {
			continue
		}
		e.table = wire.AppendEntry(e.table, item.Offset)
	}
	return len(e.table) / 4
}

// join returns the whole message in one piece.
func (e *encoder) join(data []byte) []byte {
	e.head = append(append(e.head, data...), e.table...)
	return e.head
}

// write writes the message that c.out has the rest of.
func (c *Conn) write(data []byte, patience time.Duration) error {
	e := &c.out
	defer e.trim()
	from := 0
	// libbinder looks for descriptors only with the first bytes of their message.
	if len(e.fds) > 0 && e.start > 0 {
		e.parts[0], from = e.head[:e.start], e.start
		if err := c.stream.Write(e.parts[:1], nil, patience); err != nil {
			return err
		}
	}
	if len(data) <= copyLimit {
		e.parts[0] = e.join(data)[from:]
		return c.stream.Write(e.parts[:1], e.fds, patience)
	}
	e.parts = [...][]byte{e.head[from:], data, e.table}
	return c.stream.Write(e.parts[:], e.fds, patience)
}

// trim keeps an idle connection small.
func (e *encoder) trim() {
	e.parts = [3][]byte{}
	clear(e.head) // it may have been sensitive
	if cap(e.head)+cap(e.table) > 2*copyLimit {
		e.head, e.table = nil, nil
	}
}

// sendReleases writes what we owe the peer, by itself.
func (c *Conn) sendReleases() error {
	c.s.mu.Lock()
	c.out.begin(c.s, true)
	c.s.unlock()
	if len(c.out.head) == 0 {
		return nil
	}
	return c.write(nil, 0)
}
