package session

import (
	"context"
	"encoding/binary"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

var le = binary.LittleEndian

// These bound the calls that are nested on one connection: always, and when the quota is used up.
const maxDepth, leastDepth = 256, 4

// A Frame is a call that is being served, and its handler's context. Like that
// of a call through the driver, the context never ends.
type Frame struct {
	s       *Session
	outer   *Frame // whose handler made the call in which this one is nested
	target  *Node
	relayed bool

	// The session's lock guards these.
	conn    *Conn  // on which the peer waits; nil for a one-way call, and once answered
	below   *Frame // on that connection
	nesting bool   // a nested call has the turn
	idle    signal
}

type frameKey struct{}

// FrameFrom returns the call that is being served with ctx, or nil.
func FrameFrom(ctx context.Context) *Frame {
	f, _ := ctx.Value(frameKey{}).(*Frame)
	return f
}

// Deadline implements context.Context.
func (*Frame) Deadline() (time.Time, bool) { return time.Time{}, false }

// Done implements context.Context.
func (*Frame) Done() <-chan struct{} { return nil }

// Err implements context.Context.
func (*Frame) Err() error { return nil }

// Value implements context.Context.
func (f *Frame) Value(key any) any {
	if key == (frameKey{}) {
		return f
	}
	return nil
}

// Session returns the session by which the call came.
func (f *Frame) Session() *Session { return f.s }

// Caller returns who made the call. Of a relayed one, nothing is known.
func (f *Frame) Caller() Peer {
	if f.relayed {
		return Peer{UID: NoUID}
	}
	return f.s.Peer
}

// Serve adds a connection on which the peer calls, and returns the function that
// serves it until the session ends.
func (s *Session) Serve(c *Conn) (serve func(), err error) {
	return func() {
		m, err := c.serveUntilReply(nil)
		if err == nil {
			m.Free()
			err = violation("it sent a reply that nobody waits for")
		}
		_ = s.lose(c, err)
	}, s.attach(c, false)
}

func (c *Conn) serveUntilReply(from *Frame) (*Message, error) {
	returned := false
	defer func() {
		if !returned {
			_ = c.s.End(errGoexit)
		}
	}()
	for {
		m, err := c.next()
		if err == nil && m.command == wire.CommandTransact {
			if err = c.serve(m, from); err == nil {
				continue
			}
			m = nil
		}
		returned = true
		return m, err
	}
}

// serve takes m over.
func (c *Conn) serve(m *Message, from *Frame) error {
	s, oneWay := c.s, m.call.Flags&wire.FlagOneWay != 0
	if m.call.Target == 0 {
		defer m.Free()
		if oneWay {
			return nil
		}
		return c.serveSpecial(m)
	}
	s.mu.Lock()
	n := s.nodes[m.call.Target]
	if n == nil || !n.ours {
		s.mu.Unlock()
		defer m.Free()
		return violation("it called %v, which it was never given", m.call.Target)
	}
	n.refs.Add(1)
	if oneWay {
		return c.serveOneWay(n, m)
	}
	f := &Frame{s: s, outer: from, target: n, relayed: m.call.Relayed, conn: c, below: c.top}
	c.top = f
	object := n.object.retain()
	s.mu.Unlock()

	weight := m.weight()
	if c.depth >= maxDepth || c.depth > 0 && c.held+weight > s.QueuedBytes || c.depth >= leastDepth && !s.Quota.calls.fits(0) {
		m.refuse(bio.NoMemory)
	}
	c.depth, c.held = c.depth+1, c.held+weight
	f.run(object, m)
	c.depth, c.held = c.depth-1, c.held-weight
	return nil
}

// run takes over m and a reference to the target.
func (f *Frame) run(target Object, m *Message) {
	defer target.Release()
	switch status := m.status; {
	case status != bio.OK:
		m.Free()
		f.Reply(status, nil)
	case target.Local != nil:
		runHandler(target.Local, f, m.call.Code, m)
	default:
		runHandler((*relay)(target.Remote), f, m.call.Code, m)
	}
}

// Reply ends the call, and sends p or a status other than OK if the peer waits for that.
func (f *Frame) Reply(status bio.Status, p *Parcel) {
	s := f.s
	s.mu.Lock()
	for f.nesting && s.await(&f.idle, forever, nil) {
	}
	c, n := f.conn, f.target
	f.conn, f.target = nil, nil
	n.received++
	n.refs.Add(-1)
	s.settle(n)
	if c == nil || s.cause != nil {
		s.unlock()
		return
	}
	c.top, f.below = f.below, nil
	f.idle.fire()
	if err := c.reply(status, p); err != nil {
		_ = s.lose(c, err)
		c.close()
	}
}

// reply gives up the session's lock.
func (c *Conn) reply(status bio.Status, p *Parcel) error {
	s, e := c.s, &c.out
	if status == bio.OK {
		if err := s.admit(p, wire.ReplySize(s.Version)); err != nil {
			status = statusOf(err)
		} else if size := len(p.Data); size > copyLimit {
			if !s.Quota.unwritten.fits(size) {
				status = bio.FailedTransaction
			}
			s.Quota.unwritten.add(size)
			defer s.Quota.unwritten.add(-size)
		}
	}
	e.begin(s, true)
	var data []byte
	entries := 0
	if status == bio.OK {
		data, entries = p.Data, e.place(s, p)
	}
	e.head = wire.AppendReply(e.head, s.Version, int32(status), len(data), entries)
	s.unlock()
	c.unasked = 0
	return c.write(data, s.PeerTimeout)
}

func (c *Conn) serveSpecial(m *Message) error {
	s, status := c.s, bio.OK
	if s.Server && m.call.Code == wire.CodeWatch {
		status = s.serveWatch(m.Data)
	}
	var p Parcel
	s.mu.Lock()
	switch code := m.call.Code; {
	case !s.Server:
		status = bio.UnknownTransaction
	case code == wire.CodeRoot && s.root == Object{}:
		p.Data = wire.AppendNull(nil)
	case code == wire.CodeRoot:
		p = Parcel{Data: wire.AppendBinder(nil, s.root.Level()), Items: []Item{{Object: s.root}}}
	case code == wire.CodeMaxThreads:
		p.Data = le.AppendUint32(nil, uint32(s.MaxThreads))
	case code == wire.CodeSessionID:
		p.Data = append(le.AppendUint32(nil, wire.IDSize), s.ID[:]...)
	case code != wire.CodeWatch:
		status = bio.UnknownTransaction
	}
	return c.reply(status, &p)
}

// A relay serves the calls to an object by passing them on to its owner. Both
// sessions are of version 2, so a parcel stays as it is, but for the addresses.
type relay Node

func (r *relay) ServeRPC(f *Frame, code uint32, in *Message) {
	n, request := (*Node)(r), Request{Code: code, Parcel: in.Parcel, Owner: in, relayedFor: f.s}
	if in.call.Flags&wire.FlagOneWay != 0 {
		_ = n.Send(f, request) // there is nobody to tell
		f.Reply(bio.OK, nil)
		return
	}
	reply, err := n.Call(f, request)
	if err != nil {
		f.Reply(statusOf(err), nil)
		return
	}
	defer reply.Free()
	f.Reply(bio.OK, &reply.Parcel)
}
