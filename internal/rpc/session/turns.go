package session

import (
	"context"
	"runtime"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// attach makes c one of the session's, or closes it.
func (s *Session) attach(c *Conn, calling bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.cause != nil {
		_ = c.stream.Close()
		return s.cause
	}
	c.s, c.calling = s, calling
	c.expecting.Store(!calling)
	s.conns = append(s.conns, c)
	if calling {
		s.callers.Add(1)
	}
	return nil
}

// Call adds a connection on which we make calls. A server greets the client on
// it only now, so that it has the connection by the time the client goes on.
func (s *Session) Call(c *Conn) error {
	if err := s.attach(c, true); err != nil {
		return err
	}
	if s.Server {
		if err := c.stream.Write([][]byte{wire.AppendReady(nil)}, nil, s.HandshakeTimeout); err != nil {
			return s.lose(c, err)
		}
	}
	turn{Conn: c}.end(true)
	return nil
}

// redeem returns the connection for a token. A one-way call follows those to the
// same object that may not have run yet: a slow object then holds up only that
// connection, and its calls wait in the socket, not in the peer's queue.
func (s *Session) redeem(oneWayTo *Node) *Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := len(s.free) - 1
	if n := oneWayTo; n != nil && n.lane != nil && n.sent > 0 {
		i = max(slices.Index(s.free, n.lane), 0)
	}
	c := s.free[i]
	s.free = slices.Delete(s.free, i, i+1)
	if oneWayTo != nil {
		oneWayTo.lane = c
	}
	return c
}

func (s *Session) tryTake(oneWayTo *Node) *Conn {
	select {
	case <-s.tokens:
		return s.redeem(oneWayTo)
	default:
		return nil
	}
}

// take waits for a free connection. It returns nil if the session ends first, or giveUp.
func (s *Session) take(oneWayTo *Node, giveUp <-chan struct{}) *Conn {
	if c := s.tryTake(oneWayTo); c != nil {
		return c
	}
	select {
	case <-s.tokens:
		return s.redeem(oneWayTo)
	case <-giveUp:
	case <-s.done:
	}
	return nil
}

// A turn is the right to make a call on a connection: a free one, or one on
// which the peer waits for the handler of within.
type turn struct {
	*Conn
	within *Frame
}

// end gives the turn up. A connection that the peer may still be busy with is taken last.
func (t turn) end(busy bool) {
	t.s.mu.Lock()
	t.endLocked(busy)
	t.s.mu.Unlock()
}

func (t turn) endLocked(busy bool) {
	s := t.s
	if t.within != nil {
		t.within.nesting = false
		t.within.idle.fire()
		return
	}
	if t.busy = busy; busy {
		s.free = slices.Insert(s.free, 0, t.Conn)
	} else {
		s.free = append(s.free, t.Conn)
	}
	s.tokens <- struct{}{}
	s.wake()
}

// turnFor waits for a turn for a two-way call. The call is nested if its context
// or its target leads to a call of this session that is being served. But a
// goroutine that the handler has started would hold up the reply, so it nests
// only where there is no other way.
func (s *Session) turnFor(from, lentBy *Frame, giveUp <-chan struct{}) (turn, error) {
	alone := s.callers.Load() == 0
	if (from != nil || lentBy != nil) && s.serving(from, lentBy) && (alone || onHandlersGoroutine()) {
		if t, ok := s.nest(from, lentBy, alone, giveUp); ok {
			return t, nil
		}
	}
	if !alone {
		if c := s.take(nil, giveUp); c != nil {
			return turn{Conn: c}, nil
		}
	}
	if err := s.Err(); err != nil {
		return turn{}, err
	}
	select {
	case <-giveUp:
		return turn{}, context.Canceled
	default:
		return turn{}, errNoCaller
	}
}

func (s *Session) serving(from, lentBy *Frame) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.innermost(from, lentBy) != nil
}

// innermost returns the call that the peer waits for in the chain that either frame is part of.
func (s *Session) innermost(from, lentBy *Frame) *Frame {
	for _, f := range [...]*Frame{from, lentBy} {
		for ; f != nil; f = f.outer {
			if f.s == s && f.conn != nil {
				return f.conn.top
			}
		}
	}
	return nil
}

func (s *Session) nest(from, lentBy *Frame, wait bool, giveUp <-chan struct{}) (turn, bool) {
	s.mu.Lock()
	defer s.unlock()
	for {
		f := s.innermost(from, lentBy)
		if f == nil || f.conn == nil {
			return turn{}, false
		}
		if !f.nesting {
			f.nesting = true
			return turn{f.conn, f}, true
		}
		if !wait || !s.await(&f.idle, forever, giveUp) {
			return turn{}, false
		}
	}
}

// runHandler marks the stack of a goroutine that runs a handler, since Go has
// nothing else by which to know a goroutine.
//
//go:noinline
func runHandler(l Handler, f *Frame, code uint32, in *Message) { l.ServeRPC(f, code, in) }

// A markFinder learns the address to which a handler returns.
type markFinder struct{ pc [1]uintptr }

func (m *markFinder) ServeRPC(*Frame, uint32, *Message) { runtime.Callers(2, m.pc[:]) }

var handlerMark = func() uintptr {
	var finder markFinder
	runHandler(&finder, nil, 0, nil)
	return finder.pc[0]
}()

func onHandlersGoroutine() bool {
	var stack [24]uintptr
	for skip := 2; ; skip += len(stack) {
		n := runtime.Callers(skip, stack[:])
		if found := slices.Contains(stack[:n], handlerMark); found || n < len(stack) {
			return found
		}
	}
}
