// Package session keeps the state of an RPC binder session: its connections,
// the objects that the two sides know of, and the calls under way.
//
// A connection carries one chain of calls at a time, in one direction unless a
// call is nested. Whoever waits for a message reads it, so a call involves no
// other goroutine. A connection that nobody reads gets a watcher at the next
// tick, to hear of released objects and of the peer's end.
//
// Package binder imports this one, so it knows nothing of sockets or of TLS.
package session

import (
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// tick is how long a release may wait for a message to go out with, and how long a
// connection may go unread.
const tick = 20 * time.Millisecond

// Limits are those of package rpc, with the defaults filled in.
type Limits struct {
	MessageSize      int
	Objects          int
	QueuedCalls      int
	QueuedBytes      int
	HandshakeTimeout time.Duration
	PeerTimeout      time.Duration
}

// A Peer has the fields of binder.Caller.
type Peer struct {
	UID             uint32
	PID             int32
	SecurityContext string
	Certificate     string
	CID             uint32
}

// NoUID is the uid of a peer that has none.
const NoUID = 1<<32 - 1

// Config is what the two sides agreed on, and what ours was told.
type Config struct {
	Limits
	Server   bool
	Version  wire.Version
	FDMode   wire.FDMode
	FDs      bool // the mode and the socket allow descriptors
	Peer     Peer
	APILevel uint8 // for the parcels

	// What a server answers when it is asked.
	ID         wire.ID
	MaxThreads int
}

// A Session is one side of a session. It is safe for concurrent use.
type Session struct {
	Config
	// Public is the *rpc.Session that stands for this one.
	Public interface{ Close() error }
	// Quota may be set until there is a connection.
	Quota *Quota

	done  chan struct{}
	timer *time.Timer
	armed atomic.Bool
	// tokens has one for each connection in free.
	tokens  chan struct{}
	callers atomic.Int32 // connections on which we call, free or not

	mu      sync.Mutex
	cause   error // why it has ended
	root    Object
	conns   []*Conn
	free    []*Conn // the last is taken first
	failing *time.Timer
	failure error // of the first connection that was lost
	table
	inbox   backlog
	running int // objects whose one-way calls are being run
	outbox  outbox
}

// New returns a session without connections.
func New(config Config) *Session {
	s := &Session{Config: config, done: make(chan struct{}), tokens: make(chan struct{}, 1<<16)}
	s.Quota = &noQuota
	s.nodes, s.exports = map[wire.Address]*Node{}, map[Object]*Node{}
	s.timer = time.AfterFunc(time.Hour, s.tidy)
	s.timer.Stop()
	return s
}

// SetRoot takes over a reference to what the client gets first.
func (s *Session) SetRoot(root Object) error {
	err := s.CheckObject(root)
	s.mu.Lock()
	defer s.unlock()
	if err == nil && s.cause == nil {
		s.root = root
	} else {
		s.drop(root)
	}
	return err
}

// unlock unlocks s.mu and then does what could not be done under it, such as
// taking the lock of another session.
func (s *Session) unlock() {
	if s.later == nil {
		s.mu.Unlock()
		return
	}
	later := s.later
	s.later = nil
	s.mu.Unlock()
	for _, do := range later {
		do()
	}
}

// wake sees to it that tidy runs soon.
func (s *Session) wake() {
	if !s.armed.Load() && !s.armed.Swap(true) {
		s.timer.Reset(tick)
		// A stream's system calls bypass the scheduler. One that does not wakes the
		// runtime's monitor, without which a busy handler would never be preempted.
		_, _, _ = syscall.Syscall(syscall.SYS_GETPID, 0, 0, 0)
	}
}

func (s *Session) tidy() {
	s.armed.Store(false)
	s.mu.Lock()
	conns, owes := s.conns, len(s.owing) > 0
	s.mu.Unlock()
	for _, c := range conns {
		c.watch()
	}
	if owes {
		if c := s.tryTake(nil); c != nil {
			if err := c.sendReleases(); err != nil {
				_ = s.lose(c, err)
			}
			turn{Conn: c}.end(c.busy)
		}
	}
	// As in libbinder, a session lasts as long as it has objects.
	s.mu.Lock()
	unused := !s.Server && s.hadNodes && len(s.nodes) == 0 && len(s.free) == int(s.callers.Load())
	s.mu.Unlock()
	if unused {
		_ = s.End(errUnused)
	}
}

// A signal wakes all who wait for it. The session's lock guards it.
type signal struct{ fired chan struct{} }

func (g *signal) fire() {
	if g.fired != nil {
		close(g.fired)
		g.fired = nil
	}
}

const forever = time.Duration(1<<63 - 1)

// await gives up the lock until g fires, and reports whether it did.
func (s *Session) await(g *signal, patience time.Duration, giveUp <-chan struct{}) bool {
	if g.fired == nil {
		g.fired = make(chan struct{})
	}
	fired := g.fired
	s.unlock()
	defer s.mu.Lock()
	timer := time.NewTimer(patience)
	defer timer.Stop()
	select {
	case <-fired:
		return true
	case <-timer.C:
	case <-giveUp:
	case <-s.done:
	}
	return false
}
