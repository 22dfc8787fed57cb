package rpc

import (
	"container/list"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// served is a session as its server counts it. The server's lock guards the counts.
type served struct {
	*Session
	party              party
	outgoing, incoming int // connections, as the client sees them
	running            int // goroutines
}

// descriptorShare returns a part of the descriptors that the process may have.
func descriptorShare(divisor uint64) int {
	return int(max(descriptorLimit()/divisor, 1))
}

var descriptorLimit = sync.OnceValue(func() uint64 {
	limit := syscall.Rlimit{Cur: 1024}
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit)
	return min(limit.Cur, 1<<20)
})

// maxStrangers bounds the connections that are being set up. Past it the oldest
// is closed, so that those who say nothing cannot keep others out.
func maxStrangers() int { return min(descriptorShare(8), 2048) }

func (s *Server) turnAwayOldest() {
	if c, ok := s.strangers.Remove(s.strangers.Front()).(net.Conn); ok {
		_ = c.Close()
	}
}

func (s *Server) begin(c net.Conn, secure securer) {
	s.lock()
	defer s.mu.Unlock()
	if s.isClosed() {
		_ = c.Close()
		return
	}
	if s.strangers.Len() >= maxStrangers() {
		s.turnAwayOldest()
	}
	go s.run(c, secure, s.strangers.PushBack(c))
}

func (s *Server) run(c net.Conn, secure securer, stranger *list.Element) {
	limits := s.Limits.filledIn()
	timeout := time.AfterFunc(limits.HandshakeTimeout, func() { _ = c.Close() })
	l, joined, reverse, err := s.greet(c, linkOptions{secure, true, s.Insecure, limits})
	if !timeout.Stop() {
		err = fmt.Errorf("it was not set up within %v", limits.HandshakeTimeout)
	}
	s.lock()
	s.strangers.Remove(stranger)
	s.mu.Unlock()
	if joined != nil {
		defer s.leave(joined)
	}
	switch {
	case err != nil:
		_ = c.Close()
		if !errors.Is(err, session.ErrPeerLeft) && !s.isClosed() {
			s.log("rpc: refused a connection", c.RemoteAddr(), err)
		}
		if joined != nil {
			_ = joined.state.End(session.ErrClosed)
		}
	case reverse:
		_ = joined.state.Call(l.Conn) // a failure ends the session
	default:
		if serve, err := joined.state.Serve(l.Conn); err == nil {
			serve()
			<-joined.Done()
		}
	}
}

// greet sets a connection up. The session that it returns must be left, even with an error.
func (s *Server) greet(c net.Conn, o linkOptions) (l *link, joined *served, reverse bool, err error) {
	if l, err = newLink(context.Background(), c, o); err != nil {
		return nil, nil, false, err
	}
	hello, err := l.ExpectHello()
	if err != nil {
		return nil, nil, false, err
	}
	switch hello.IDSize {
	case 0:
		joined, err = s.open(l, hello, o.limits)
	case wire.IDSize:
		joined, err = s.join(l, hello.Reverse)
	default:
		err = errNotRPC
	}
	return l, joined, hello.Reverse, err
}

var errNotRPC = errors.New("the peer does not speak RPC binder of Android 13 or later, or only one side uses TLS")

func expectReady(l *link) error {
	var raw [wire.ReadySize]byte
	if err := l.Expect(raw[:]); err != nil {
		return err
	}
	if !wire.IsReady(raw) {
		return errNotRPC
	}
	return nil
}

func (s *Server) open(l *link, hello wire.Hello, limits session.Limits) (*served, error) {
	config := session.Config{
		Limits: limits, Server: true, Version: min(hello.Version, s.MaxVersion.wire()),
		FDMode: hello.FDMode, FDs: hello.FDMode == wire.UnixFDs && l.carriesFDs,
		Peer: l.peer, MaxThreads: min(orDefault(s.Concurrency, 8), maxConnections),
	}
	if err := l.Say(wire.AppendWelcome(nil, config.Version)); err != nil {
		return nil, err
	}
	if hello.Reverse {
		return nil, errNotRPC
	}
	if err := expectReady(l); err != nil {
		return nil, err
	}
	// As with libbinder, a client may ask on a socket that cannot, and fails only when it tries.
	if hello.FDMode != wire.NoFDs && (hello.FDMode != wire.UnixFDs || s.NoFiles) {
		return nil, errors.New("the client asks to pass descriptors in a way that this server does not")
	}
	_, _ = rand.Read(config.ID[:]) // never fails
	opened := &served{Session: newSession(config, s.APILevel, l.raw.RemoteAddr()), party: partyOf(l)}

	s.lock()
	err := s.taken.sessions.check(opened.party, orDefault(s.MaxSessions, 4096), "sessions")
	if err == nil {
		err = s.count(opened, false)
	}
	if err != nil {
		s.mu.Unlock()
		return nil, err
	}
	s.sessions[config.ID] = opened
	s.taken.sessions.add(opened.party, 1)
	opened.state.Quota = s.quotaOf(opened.party)
	s.mu.Unlock()
	return opened, s.setRoot(opened.Session)
}

func (s *Server) setRoot(to *Session) error {
	object := s.Root
	if s.NewRoot != nil {
		var err error
		if object, err = s.NewRoot(to); err != nil {
			return err
		}
		defer object.Release()
	}
	root, err := bridge.Unwrap(object)
	if err != nil {
		return fmt.Errorf("the root object: %w", err)
	}
	return to.state.SetRoot(root)
}

func (s *Server) join(l *link, reverse bool) (*served, error) {
	var id wire.ID
	if err := l.Expect(id[:]); err != nil {
		return nil, err
	}
	if !reverse {
		if err := expectReady(l); err != nil {
			return nil, err
		}
	}
	s.lock()
	defer s.mu.Unlock()
	joined := s.sessions[id]
	switch {
	case joined == nil:
		return nil, errors.New("the session that it asks to join is unknown or has ended")
	case !samePeer(l.peer, joined.state.Peer) || joined.state.FDs && !l.carriesFDs:
		return nil, errors.New("it asks to join the session of another peer, or on another transport")
	}
	if err := s.count(joined, reverse); err != nil {
		// The client would go on as if it had the connection.
		joined.running++
		return joined, err
	}
	return joined, nil
}

// count admits one more connection to a session. It needs the lock.
func (s *Server) count(to *served, reverse bool) error {
	have, limit := &to.outgoing, to.state.MaxThreads
	if reverse {
		have, limit = &to.incoming, min(orDefault(s.MaxIncoming, 16), maxConnections)
	}
	switch err := s.taken.connections.check(to.party, orDefault(s.MaxConnections, descriptorShare(2)), "connections"); {
	case s.isClosed():
		return ErrServerClosed
	case *have >= limit:
		return fmt.Errorf("its session has reached the limit of %d connections in that direction", limit)
	case err != nil:
		return err
	}
	*have++
	to.running++
	s.taken.connections.add(to.party, 1)
	return nil
}

// leave forgets a session with its last goroutine. That of its first connection
// lasts until it has ended.
func (s *Server) leave(left *served) {
	s.lock()
	left.running--
	last := left.running == 0
	if last {
		delete(s.sessions, left.state.ID)
		if s.taken.sessions.add(left.party, -1); s.taken.sessions.byParty[left.party] == 0 {
			delete(s.quotas, left.party)
		}
		s.taken.connections.add(left.party, -left.outgoing-left.incoming)
	}
	s.mu.Unlock()
	if err := left.state.Err(); last && !errors.Is(err, session.ErrPeerLeft) && !errors.Is(err, session.ErrClosed) {
		s.log("rpc: a session failed", left.remote, errors.Unwrap(err))
	}
}
