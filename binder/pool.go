package binder

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

// startPool starts the first looper. The driver asks for more as it needs them.
func (c *Conn) startPool() {
	c.poolOnce.Do(func() { go c.loop(false) })
}

func (c *Conn) loop(requested bool) {
	if !c.enter() {
		return
	}
	defer c.leave()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	t := driver.NewThread(c.driver, events{c: c}.handlers())
	t.Interrupted = c.closing
	if requested {
		t.RegisterLooper()
	} else {
		t.EnterLooper()
	}
	defer t.Exit()
	_ = c.fail(t.Loop())
}

// events receives the driver's work on any of a connection's threads.
type events struct {
	c       *Conn
	waiting *call // nil on a looper
}

func (e events) handlers() driver.Handlers {
	return driver.Handlers{
		Call:        e.serve,
		Died:        func(_ *driver.Thread, cookie uint64) { e.c.bury(cookie) },
		Referenced:  e.c.nodes.referenced,
		SpawnLooper: func() { go e.c.loop(true) },
	}
}

func (e events) serve(t *driver.Thread, tx *driver.Transaction) (err error) {
	c, s := e.c, newService()
	s.out.startWriting(c, true)
	s.in.startReading(c, &tx.Message, s.out.format)
	if tx.Flags&driver.ClearBuffer != 0 {
		s.out.MarkSensitive()
	}
	if len(tx.Offsets) != 0 && !tx.IsOneWay() {
		s.in.lentOn = int32(unix.Gettid())
	}

	// The reply is deferred so that it goes out after runtime.Goexit too, which
	// a test's t.Fatal calls in a handler.
	status, returned := ErrUnknown, false
	defer func() {
		err = c.reply(t, tx, s, status)
		if !returned {
			e.threadEnds()
		}
	}()
	if l := c.nodes.lookup(tx.Target); l != nil {
		status = l.serve(s.contextFor(tx), tx.Code, &s.in, &s.out)
	} else {
		status = ErrDeadObject
	}
	returned = true
	return nil
}

// threadEnds sees to what the thread would have done after a handler.
func (e events) threadEnds() {
	k := e.waiting
	if k == nil {
		go e.c.loop(false)
		return
	}
	defer k.stop.Store(true) // keeps k out of the pool, as its context may still stop it
	k.conclude(k.thread.AwaitReply())
}

func (c *Conn) reply(t *driver.Thread, tx *driver.Transaction, s *service, status Status) error {
	defer s.finish()
	s.in.finish()
	c.debts.settle()
	return t.Reply(tx, bio.Status(status), &s.out.w.Message)
}

// A service is the pair of parcels of one incoming call.
type service struct {
	in, out Parcel
	caller  *callerContext // of the last call, as the next often has the same
}

var services = sync.Pool{New: func() any {
	s := new(service)
	s.in.reply = &s.out
	return s
}}

func newService() *service {
	s, _ := services.Get().(*service)
	return s
}

func (s *service) contextFor(tx *driver.Transaction) *callerContext {
	if c := s.caller; c == nil || c.uid != tx.UID || c.pid != tx.PID || c.securityContext != string(tx.SecurityContext) {
		s.caller = &callerContext{context.Background(), tx.UID, tx.PID, string(tx.SecurityContext)}
	}
	return s.caller
}

func (s *service) finish() {
	s.in.finish()
	s.out.finish()
	s.in.conn, s.out.conn = nil, nil
	services.Put(s)
}
