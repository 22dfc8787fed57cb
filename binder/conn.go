package binder

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Conn is an open binder device. Most programs need none: package client
// opens one, and sets it up for the Android release that it finds.
//
// A Conn is safe for concurrent use. A process may have several; an Object of
// its own works on all of them, a remote one only on the Conn that it came by.
type Conn struct {
	driver    *driver.Device
	nodeFlags uint32
	format    atomic.Pointer[dialect.Format]

	// users counts who may touch the driver or its mapping, plus closingBit.
	users     atomic.Int64
	cause     atomic.Pointer[error] // why it is closing
	closeOnce sync.Once
	closed    chan struct{}

	handles handleTable
	nodes   nodeTable
	spent   spentBuffers
	debts   debts

	poolOnce  sync.Once
	spare     atomic.Pointer[call] // in front of calls, and cheaper
	calls     sync.Pool
	carriers  carriers
	abandoned abandonedCalls
}

const (
	closingBit = 1 << 62

	// maxThreads bounds the handlers that run at once, not counting nested ones.
	maxThreads = 128

	closeWait = time.Second
)

// Open opens a binder device such as /dev/binder, or the embedded driver at
// "unix:PATH". The empty name means the default, as for the daemon.
func Open(name string) (*Conn, error) {
	d, err := driver.Open(name)
	if err != nil {
		return nil, err
	}
	if err := d.SetMaxThreads(maxThreads - 1); err != nil {
		_ = d.Close()
		return nil, fmt.Errorf("%s: %w", d.Name(), err)
	}
	c := &Conn{driver: d, nodeFlags: bio.NodeAcceptsFDs, closed: make(chan struct{})}
	if d.HasSecurityContexts() {
		c.nodeFlags |= bio.NodeSecurityContext
	}
	c.format.Store(&dialect.Android14.Format)
	c.users.Store(1)
	c.handles.control = driver.NewThread(d, driver.Handlers{})
	return c, nil
}

// SetFormat makes c write parcels as the Android release with this API level
// does, "19" to "37". The tag, which matters from API 30, is "SYST" or "VNDR" for a system or
// vendor process, "RECO" in recovery, and "UNKN" for libbinder built for other
// systems. The default is "34" and "SYST". Calls to our objects are understood in
// any format.
func (c *Conn) SetFormat(api, tag string) error {
	release, apiErr := dialect.Parse(api)
	parsed, tagErr := dialect.ParseTag(tag)
	if err := cmp.Or(apiErr, tagErr); err != nil {
		return fmt.Errorf("binder: %w", err)
	}
	format := dialect.FormatFor(release.API)
	format.Tag = parsed
	c.format.Store(&format)
	return nil
}

// SetMaxThreads bounds the handlers that run at once, not counting nested ones.
// The default is 128. Threads start on demand and never end, so call it before
// the first object is published.
func (c *Conn) SetMaxThreads(n int) error {
	if n < 1 || n > math.MaxInt32 {
		return fmt.Errorf("binder: a pool of %d threads is not possible: use 1 or more", n)
	}
	if !c.enter() {
		return c.closeCause()
	}
	defer c.leave()
	return c.driver.SetMaxThreads(uint32(n - 1)) // the first is not the driver's to ask for
}

// Close ends the connection. Calls that are waiting fail with ErrClosed, and
// other processes see our objects die. If a handler is still running after a
// second, Close returns, and they die when that handler is done.
func (c *Conn) Close() error {
	c.shutDown(ErrClosed)
	patience := time.NewTimer(closeWait)
	defer patience.Stop()
	select {
	case <-c.closed:
	case <-patience.C:
	}
	return nil
}

// Err returns nil while c is usable, and then ErrClosed, or an error that
// matches ErrDeadObject if the driver failed. An embedded driver ends with the
// manager that hosts it.
func (c *Conn) Err() error {
	if cause := c.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

func (c *Conn) closeCause() error { return *c.cause.Load() }

// fail ends the connection after an error of the driver, and returns the error
// for whatever was under way.
func (c *Conn) fail(err error) error {
	c.shutDown(fmt.Errorf("%w: %s: %w", ErrDeadObject, c.driver.Name(), err))
	return c.closeCause()
}

func (c *Conn) shutDown(cause error) {
	if !c.cause.CompareAndSwap(nil, &cause) {
		return
	}
	c.users.Or(closingBit)
	c.driver.Interrupt()
	// The table's lock may be held by whoever found the driver broken.
	go func() {
		c.handles.buryAll()
		c.carriers.close()
		c.leave()
	}()
}

func (c *Conn) closing() bool { return c.users.Load()&closingBit != 0 }

// enter keeps the driver open until leave. It fails once c is closing.
func (c *Conn) enter() bool {
	if c.users.Add(1)&closingBit != 0 {
		c.leave()
		return false
	}
	return true
}

func (c *Conn) leave() {
	if c.users.Add(-1) == closingBit {
		c.closeOnce.Do(c.closeDriver)
	}
}

func (c *Conn) closeDriver() {
	_ = c.driver.Close()
	c.nodes.clear()
	close(c.closed)
}
