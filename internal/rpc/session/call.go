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
	t.expecting.Store(true)
	x := exchange{turn: t, from: from, sensitive: r.Sensitive}
	if canEnd == nil {
		err := t.write(r.Data, 0)
		r.done()
		return x.finish(err)
	}
	return x.runUntil(ctx, r)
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

// An exchange is a two-way call that has its turn.
type exchange struct {
	turn
	from      *Frame
	sensitive bool
}

// finish follows the writing of the call: it serves the calls nested in it until
// the reply has come, and ends the turn.
func (x exchange) finish(err error) (*Message, error) {
	var m *Message
	if err == nil {
		m, err = x.serveUntilReply(x.from)
	}
	if err != nil {
		err = x.s.lose(x.Conn, err)
		x.end(true)
		return nil, err
	}
	if x.within == nil {
		x.expecting.Store(false)
	}
	x.end(false)
	status := m.status
	m.Sensitive = x.sensitive
	if status == bio.OK {
		return m, nil
	}
	m.Free()
	return nil, &Error{Status: status}
}

// runUntil is for a caller that may leave. The protocol cannot take a call back,
// so whatever may take long is left to a goroutine that can stay.
func (x exchange) runUntil(ctx context.Context, r *Request) (*Message, error) {
	if len(r.Data) > copyLimit || len(x.out.fds) > 0 {
		request := *r
		return x.finishElsewhere(ctx, func() error {
			defer request.done()
			return x.write(request.Data, 0)
		})
	}
	message := x.out.join(r.Data)
	r.done()
	n, err := x.stream.TryWrite(message, nil)
	if err == nil && n < len(message) {
		return x.finishElsewhere(ctx, func() error {
			defer x.out.trim()
			return x.stream.Write([][]byte{message[n:]}, nil, 0)
		})
	}
	if x.out.trim(); err != nil || x.replyIsHere() {
		return x.finish(err)
	}
	return x.finishElsewhere(ctx, func() error { return nil })
}

func (x exchange) finishElsewhere(ctx context.Context, write func() error) (*Message, error) {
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
		o.reply, o.err = x.finish(write())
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
