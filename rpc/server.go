package rpc

import (
	"container/list"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/socket"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// ErrServerClosed is returned by [Server.Serve] after [Server.Close].
var ErrServerClosed = errors.New("rpc: the server is closed")

// A Server offers an object to the clients that connect. Its fields must not be
// changed once it serves; its methods are safe for concurrent use.
type Server struct {
	// Root is the object that every client gets first. It stays the caller's.
	Root *binder.Object
	// NewRoot, if set, is asked instead when a session begins, and what it returns
	// is handed over. An error refuses the session. It must not call the peer.
	NewRoot func(*Session) (*binder.Object, error)

	// Insecure allows TCP from other hosts without a verified client certificate.
	Insecure bool
	// NoFiles refuses sessions that ask to pass descriptors.
	NoFiles bool
	// MaxVersion is the highest version to agree to.
	MaxVersion Version
	// APILevel is the Android release that types such as Bundle are laid out for.
	// The default is the first that spoke the session's version: 33, 34 or 36.
	APILevel int

	// Concurrency is how many connections a client may call on, and so how many of
	// its calls run at once. libbinder calls it max threads. The default is 8.
	Concurrency int
	// MaxIncoming is how many more it may open to be called on. The default is 16.
	MaxIncoming int
	// MaxSessions bounds the sessions. One counts until its handlers have returned.
	// No uid, certificate, CID or IP address gets more than half. The default is 4,096.
	MaxSessions int
	// MaxConnections bounds the connections of all sessions in the same way. The
	// default is half of the descriptors that the process may have.
	MaxConnections int
	// Limits bound each session.
	Limits Limits

	// Log, if set, is told of connections that were refused and of sessions that
	// failed, at most ten times a second.
	Log *slog.Logger

	mu        sync.Mutex
	closed    chan struct{}
	listeners map[*net.Listener]struct{}
	strangers list.List // of net.Conn: connections that are being set up, oldest first
	sessions  map[wire.ID]*served
	taken     struct{ sessions, connections share }
	quotas    map[party]*session.Quota // of those that have sessions
	logged    struct {
		since time.Time
		lines int
	}
}

// Listen listens at unix:PATH, tcp:HOST:PORT or vsock:PORT. It replaces a Unix
// socket on which nobody listens any more. Who may connect to a Unix socket is up
// to the permissions of its file and directory.
func Listen(address string) (net.Listener, error) {
	network, rest, err := socket.Split(address)
	if err != nil {
		return nil, fmt.Errorf("rpc: %w", err)
	}
	l, err := socket.Listen(network, rest)
	if err != nil {
		return nil, fmt.Errorf("rpc: %w", err)
	}
	return l, nil
}

// Serve accepts connections until l fails or the server is closed, and closes l.
// It may be called for several listeners. It refuses one that takes TCP from other
// hosts with [ErrInsecure], unless the server is Insecure.
func (s *Server) Serve(l net.Listener) error { return s.serve(l, nil, false) }

// serve is told whether secure can identify clients.
func (s *Server) serve(l net.Listener, secure securer, identifies bool) error {
	defer l.Close()
	if !identifies && !s.Insecure && socket.IsExposed(l.Addr()) {
		return fmt.Errorf("rpc: serving at %v: %w", l.Addr(), ErrInsecure)
	}
	s.lock()
	s.listeners[&l] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.lock()
		defer s.mu.Unlock()
		delete(s.listeners, &l)
	}()

	for pause := time.Duration(0); !s.isClosed(); {
		c, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.begin(c, secure)
		case s.isClosed():
		case !passes(err):
			return fmt.Errorf("rpc: %w", err)
		default:
			s.log("rpc: cannot accept connections for now", l.Addr(), err)
			pause = min(2*pause+5*time.Millisecond, time.Second)
			select {
			case <-time.After(pause):
			case <-s.closed:
			}
		}
	}
	return ErrServerClosed
}

// passes reports whether a listener may work again after err.
func passes(err error) bool {
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno.Temporary() || errno == syscall.ENOBUFS || errno == syscall.ENOMEM || errno == syscall.ECONNABORTED
}

// ServeConn takes over one connection of a client, such as an end of a socket
// pair, and returns at once. A session needs one for each of its connections.
func (s *Server) ServeConn(c net.Conn) { s.begin(c, nil) }

// Close closes the listeners and ends all sessions, as [Session.Close] does.
func (s *Server) Close() error {
	s.lock()
	if !s.isClosed() {
		close(s.closed)
	}
	var closing sync.WaitGroup
	for l := range s.listeners {
		closing.Go(func() { _ = (*l).Close() })
	}
	for s.strangers.Len() > 0 {
		s.turnAwayOldest()
	}
	for _, open := range s.sessions {
		closing.Go(open.state.Close)
	}
	s.mu.Unlock()
	closing.Wait()
	return nil
}

// lock also makes the zero Server ready.
func (s *Server) lock() {
	s.mu.Lock()
	if s.closed == nil {
		s.closed, s.listeners, s.sessions = make(chan struct{}), map[*net.Listener]struct{}{}, map[wire.ID]*served{}
		s.quotas = map[party]*session.Quota{}
	}
}

func (s *Server) isClosed() bool {
	select {
	case <-s.closed:
		return true
	default:
		return false
	}
}

const logLinesPerSecond = 10

func (s *Server) log(message string, peer net.Addr, err error) {
	if s.Log == nil {
		return
	}
	s.lock()
	if time.Since(s.logged.since) >= time.Second {
		s.logged.since, s.logged.lines = time.Now(), 0
	}
	s.logged.lines++
	wanted := s.logged.lines <= logLinesPerSecond
	s.mu.Unlock()
	if wanted {
		s.Log.Warn(message, "address", fmt.Sprint(peer), "error", err.Error())
	}
}
