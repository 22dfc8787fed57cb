package standby

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/logs"
)

// Init is whatever started a process and watches it. Its methods may
// block, so the serving thread calls none.
type Init interface {
	// Ready says that handle 0 answers.
	Ready(ctx context.Context, status string)
	Reloading()
	Reloaded(status string)
	Stopping()
	// Alive says that the serving loop has just turned. It is due every
	// AliveInterval, or never if that is 0.
	Alive()
	AliveInterval() time.Duration
}

// A Supervisor keeps a serving process and a standby running.
type Supervisor struct {
	Init     Init
	Log      *slog.Logger
	Reloads  <-chan os.Signal
	Upgrades <-chan os.Signal

	// ExitOnLoss ends the supervisor when no standby could take over, in place of
	// starting with an empty registry. Android's init must then restart the
	// services, which never register again by themselves.
	ExitOnLoss bool
}

const (
	// patience is how long a worker may take to get a copy, or to take over.
	patience = time.Minute
	// stopPatience is how long a serving process may take to stop.
	stopPatience = 5 * time.Second
)

// supervision is the state of a running Supervisor.
type supervision struct {
	*Supervisor
	path   string
	binary *os.File // of the process that serves, or last did
	kmsg   *os.File
	secret string
	events chan event

	children  []*child
	server    *child // nil from its death until another serves
	starting  *child // a serving process with no predecessor, until it serves
	candidate *child // the standby that runs an upgrade
	announced bool
	reloading bool // init was told so, and not yet of the end

	hadStandby bool
	attempts   int // to make the first standby
	retryPause time.Duration
	retry      <-chan time.Time // when to make a standby again
	overdue    <-chan time.Time // when to give up on what is under way
}

// Run supervises until ctx ends, and leaves no worker behind.
func (sup *Supervisor) Run(ctx context.Context) (err error) {
	// Workers die with the thread that started them.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	s := &supervision{Supervisor: sup, secret: rand.Text(), events: make(chan event)}
	if logs.InitGaveKmsg() {
		s.kmsg, _ = logs.OpenKmsg("/")
	}
	if s.path, err = ProgramPath(); err != nil {
		return &StartError{Err: err}
	}
	if s.binary, err = openBinary("/proc/self/exe"); err != nil {
		return &StartError{Err: err}
	}
	defer s.stop()
	for err = s.startServer(); err == nil; {
		select {
		case e := <-s.events:
			err = s.handle(ctx, e)
		case <-s.Reloads:
			for _, c := range s.children {
				c.link.send(Reload, "")
			}
			s.retryIfAlone()
		case <-s.Upgrades:
			s.beginUpgrade()
		case <-s.retry:
			s.ensureStandby()
		case <-s.overdue:
			s.giveUp()
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if ctx.Err() != nil { // the signal may have ended a worker first
		s.Init.Stopping()
		return nil
	}
	return err
}

func (s *supervision) handle(ctx context.Context, e event) error {
	switch verb := e.message.Verb; {
	case e.ended != nil:
		return s.ended(e.from, e.ended)
	case e.from.retired:
	case verb == Failed:
		e.from.failure = e.message.Text
	case verb == Serving:
		s.serves(ctx, e.from, e.message.Text)
	case verb == Synced:
		s.synced(e.from)
	case e.from != s.server:
	case verb == Alive:
		s.Init.Alive()
	case verb == Reloading:
		s.reloading = true
		s.Init.Reloading()
	case verb == Reloaded:
		s.endReload(e.message.Text)
	}
	return nil
}

func (s *supervision) endReload(status string) {
	if s.reloading {
		s.reloading = false
		s.Init.Reloaded(status)
	}
}

func (s *supervision) serves(ctx context.Context, c *child, status string) {
	switch c {
	case s.starting:
	case s.candidate:
		s.Log.Info("upgraded", "pid", c.process.Pid, "program", s.path)
	default:
		s.Log.Warn("the standby took over", "pid", c.process.Pid)
		if s.candidate != nil {
			s.Log.Error("upgrade failed", "program", s.path, "cause", "the serving process ended meanwhile; the old program goes on")
			c.signal(syscall.SIGCONT) // handOver may have come between its take-over and this news
		}
	}
	// Any other standby mirrored a process that is gone.
	c.served = true
	for _, other := range s.standbys() {
		other.retire(syscall.SIGKILL)
	}
	previous := s.binary
	s.server, s.binary, s.starting, s.candidate = c, c.binary, nil, nil
	s.closeIfUnused(previous)
	if !s.announced {
		s.announced = true
		s.Init.Ready(ctx, status)
	}
	s.endReload(status) // init would wait for the predecessor's word for ever
	s.retryPause = 0
	s.ensureStandby()
}

// standbys returns the workers that mirror, or are about to.
func (s *supervision) standbys() []*child {
	return slices.DeleteFunc(slices.Clone(s.children), func(c *child) bool {
		return c.retired || c.served || c == s.starting
	})
}

func (s *supervision) ensureStandby() {
	s.retry = nil
	if s.server == nil || s.server.retired || s.isAlone() || len(s.standbys()) > 0 {
		return
	}
	if _, err := s.spawnStandby(s.binary); err != nil {
		s.retryLater(err.Error())
	}
}

func (s *supervision) spawnStandby(binary *os.File) (*child, error) {
	c, err := s.spawn(binary, follow)
	if err == nil {
		s.server.link.send(Admit, strconv.Itoa(c.process.Pid))
		s.overdue = time.After(patience)
	}
	return c, err
}

func (s *supervision) synced(c *child) {
	c.synced, s.hadStandby, s.retryPause = true, true, 0
	if c == s.candidate {
		s.handOver()
		return
	}
	if s.candidate == nil {
		s.overdue = nil
	}
	s.Log.Info("standby ready", "pid", c.process.Pid)
}

// giveUp kills what has taken too long. Its end is handled like any other.
func (s *supervision) giveUp() {
	s.overdue = nil
	for _, c := range s.children {
		if c.retired || c != s.server && (!c.synced || c == s.candidate || s.server == nil && s.candidate == nil) {
			c.signal(syscall.SIGKILL)
		}
	}
}

func (s *supervision) ended(c *child, state *os.ProcessState) error {
	s.children = slices.DeleteFunc(s.children, func(other *child) bool { return other == c })
	s.closeIfUnused(c.binary)
	if s.server != nil && c != s.server {
		s.server.link.send(Revoke, strconv.Itoa(c.process.Pid))
	}
	switch {
	case c == s.starting:
		return &StartError{ExitCode: state.ExitCode(), Err: errors.New("the serving process could not start: " + c.cause(state))}
	case c.served:
		// Its successor may have reported first.
		if c == s.server {
			s.server, s.overdue = nil, time.After(patience)
		}
		if !c.retired {
			s.Log.Error("the serving process ended", "pid", c.process.Pid, "cause", c.cause(state))
		}
	case c.retired:
	case c == s.candidate:
		s.abandonUpgrade(c.cause(state))
	case c.synced:
		s.Log.Warn("the standby ended", "pid", c.process.Pid, "cause", c.cause(state))
		s.ensureStandby()
	case s.server != nil:
		s.retryLater("it ended while starting: " + c.cause(state))
	}
	if s.server != nil || s.starting != nil || len(s.standbys()) > 0 {
		return nil
	}
	return s.startAfresh()
}

func (s *supervision) closeIfUnused(binary *os.File) {
	if binary != s.binary && !slices.ContainsFunc(s.children, func(c *child) bool { return c.binary == binary }) {
		_ = binary.Close()
	}
}

// stop ends the standbys first, or one would take over.
func (s *supervision) stop() {
	for _, c := range s.standbys() {
		c.retire(syscall.SIGKILL)
	}
	for _, c := range s.children {
		c.retire(syscall.SIGTERM)
	}
	for overdue := time.After(stopPatience); len(s.children) > 0; {
		select {
		case e := <-s.events:
			if e.ended != nil {
				s.children = slices.DeleteFunc(s.children, func(c *child) bool { return c == e.from })
			}
		case <-overdue:
			s.giveUp()
		}
	}
}
