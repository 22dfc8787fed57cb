package session

import (
	"cmp"
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A Request is a call to be made.
type Request struct {
	Code uint32
	Parcel
	// Owner, if any, is freed once the parcel is no longer needed, whatever the
	// outcome. That may be after the caller has left.
	Owner interface{ Free() }
	// LentBy is the call that had the target among its arguments, if any.
	LentBy *Frame

	relayedFor *Session
}

func (r *Request) done() {
	if r.Owner != nil {
		r.Owner.Free()
	}
}

// Call calls a remote object, to which the caller has a reference. It returns
// the reply if that has no error status.
func (n *Node) Call(ctx context.Context, r Request) (*Message, error) { return n.s.call(ctx, n, &r) }

// call calls the session itself if n is nil.
func (s *Session) call(ctx context.Context, n *Node, r *Request) (*Message, error) {
	from, canEnd := FrameFrom(ctx), ctx.Done()
	giveUp := canEnd
	if r.relayedFor != nil {
		giveUp = r.relayedFor.done
	}
	t, err := s.turnFor(from, r.LentBy, giveUp)
	if err == nil {
		if err = s.encodeCall(t.Conn, n, r); err != nil {
			t.end(false)
		}
	}
	if err != nil {
		r.done()
		if errors.Is(err, context.Canceled) {
			err = cmp.Or(ctx.Err(), err)
		}
		return nil, err
	}
	if canEnd == nil {
		return t.exchange(n, r, from)
	}
	return t.exchangeUntil(ctx, n, *r, from)
}

func (s *Session) encodeCall(c *Conn, n *Node, r *Request) error {
	s.mu.Lock()
	defer s.unlock()
	if err := s.admit(&r.Parcel, wire.TransactionSize); err != nil {
		return err
	}
	// Releases could take the last object from libbinder, which ends the session then.
	c.out.begin(s, n != nil)
	c.out.transaction(s, n, r, 0)
	return nil
}

// transaction encodes an admitted call. It needs the session's lock.
func (e *encoder) transaction(s *Session, n *Node, r *Request, flags uint32) {
	t := wire.Transaction{Code: r.Code, Flags: flags, Relayed: r.relayedFor != nil}
	if n != nil {
		t.Target = n.address
		n.sent++
	}
	if r.Sensitive {
		t.Flags |= wire.FlagClearBuffer
	}
	if flags&wire.FlagOneWay != 0 {
		t.Number = n.number
		n.number++
	}
	e.head = t.Append(e.head, len(r.Data), e.place(s, &r.Parcel))
}

// exchange writes an encoded call, serves the calls nested in it, and ends the turn.
func (t turn) exchange(n *Node, r *Request, from *Frame) (*Message, error) {
	t.expecting.Store(true)
	err := t.write(r.Data, 0)
	r.done()
	var m *Message
	if err == nil {
		m, err = t.serveUntilReply(from)
	}
	if err != nil {
		err = t.s.lose(t.Conn, err)
		t.end(true)
		return nil, err
	}
	if t.within == nil {
		t.expecting.Store(false)
	}
	t.end(false)
	status := m.status
	m.Sensitive = r.Sensitive
	if status == bio.OK {
		return m, nil
	}
	m.Free()
	if status == bio.DeadObject && n != nil {
		n.die()
	}
	return nil, &Error{Status: status}
}

// exchangeUntil is exchange for a caller that may leave. The protocol cannot take
// a call back, so another goroutine keeps the turn until the reply has come.
func (t turn) exchangeUntil(ctx context.Context, n *Node, r Request, from *Frame) (*Message, error) {
	type outcome struct {
		reply *Message
		err   error
	}
	outcomes := make(chan outcome)
	go func() {
		o := outcome{err: errGoexit}
		defer func() {
			select {
			case outcomes <- o:
			case <-ctx.Done():
				if o.reply != nil {
					o.reply.Free()
				}
			}
		}()
		o.reply, o.err = t.exchange(n, &r, from)
	}()
	select {
	case o := <-outcomes:
		return o.reply, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Session) ask(ctx context.Context, code uint32, data []byte) (*Message, error) {
	return s.call(ctx, nil, &Request{Code: code, Parcel: Parcel{Data: data}})
}

// Root asks the server for a reference to its root object, which may be null.
func (s *Session) Root(ctx context.Context) (Object, error) {
	m, err := s.ask(ctx, wire.CodeRoot, nil)
	if err != nil {
		return Object{}, err
	}
	defer m.Free()
	status := bio.BadType
	var root Object
	switch {
	case len(m.Data) >= 4 && wire.TypeAt(m.Data, 0) == wire.TypeNull:
		return root, nil
	case len(m.Data) >= wire.BinderSize && wire.TypeAt(m.Data, 0) == wire.TypeBinder:
		if root, status = m.ObjectAt(0); status == bio.OK {
			return root, nil
		}
	}
	return root, refusal(status, "the server's root is no object")
}

// Terms asks the server how many connections it serves, and by which ID they join.
func (s *Session) Terms(ctx context.Context) (threads int, id wire.ID, _ error) {
	m, err := s.ask(ctx, wire.CodeMaxThreads, nil)
	if err != nil {
		return 0, id, err
	}
	if len(m.Data) >= 4 {
		threads = int(int32(le.Uint32(m.Data)))
	}
	m.Free()
	if threads <= 0 {
		return 0, id, violation("it offers %d threads", threads)
	}
	if m, err = s.ask(ctx, wire.CodeSessionID, nil); err != nil {
		return 0, id, err
	}
	defer m.Free()
	if len(m.Data) != 4+wire.IDSize || le.Uint32(m.Data) != wire.IDSize {
		return 0, id, violation("its session ID is not of %d bytes", wire.IDSize)
	}
	return threads, wire.ID(m.Data[4:]), nil
}
