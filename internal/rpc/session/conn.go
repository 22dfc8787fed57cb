package session

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A Stream is a connected socket. One goroutine may read while another writes.
// Where a method takes a patience other than 0, it fails if it has to wait longer.
type Stream interface {
	// Read reads some bytes and, if asked to, the descriptors that come with the
	// last of them.
	Read(p []byte, withFDs bool, wait Wait) (n int, fds []int, err error)
	// ReadFull fills p, and discards descriptors.
	ReadFull(p []byte, patience time.Duration) error
	// Write writes all parts, with fds attached to the first byte.
	Write(parts [][]byte, fds []int, patience time.Duration) error
	// TryWrite writes as much as it can without waiting, which may be nothing.
	TryWrite(p []byte, fds []int) (n int, err error)
	// Close makes whatever waits fail, and does not wait itself.
	Close() error
}

// A Wait says how a read waits.
type Wait uint8

// The ways to wait.
const (
	Idly    Wait = iota // for as long as it takes
	Eagerly             // the same, but something may well come at once
	Briefly             // a few milliseconds at most: the read may get nothing
)

var errNothingYet = errors.New("nothing has come yet")

// readAhead is the size of a connection's buffer. What does not fit is read in place.
const readAhead = 1024

// A Conn is one connection of a session.
type Conn struct {
	s       *Session
	stream  Stream
	calling bool // we make the outermost calls
	// expecting says that the peer has a reason to send more than releases.
	expecting atomic.Bool

	reading    sync.Mutex // guards the rest of this group
	buffer     [readAhead]byte
	start, end int
	fds        []int // came with the last byte in buffer
	err        error

	// These are for whoever has the turn on the connection.
	out     encoder
	depth   int // of the calls being served
	held    int // their weight
	unasked int // releases sent since the peer last had to read

	// The session's lock guards these.
	top  *Frame
	busy bool // the peer may still be at a one-way call that it got here
	lost bool
}

// NewConn returns a connection that is yet to be set up.
func NewConn(stream Stream) *Conn { return &Conn{stream: stream} }

// Expect fills p with the next bytes of the connection's set-up. It must not read
// into the first message, whose descriptors would be lost.
func (c *Conn) Expect(p []byte) error { return c.expect(p, len(p)) }

// ExpectHello is Expect for the first bytes of a client. It takes those that always
// follow too, as on a pipe the client's write would otherwise block our answer.
func (c *Conn) ExpectHello() (wire.Hello, error) {
	var raw [wire.HelloSize]byte
	err := c.expect(raw[:], wire.HelloSize+wire.ReadySize)
	return wire.ParseHello(raw), err
}

func (c *Conn) expect(p []byte, limit int) error {
	for c.end-c.start < len(p) {
		if err := c.fill(limit, false, Idly); err != nil {
			return describe(err)
		}
	}
	c.start += copy(p, c.buffer[c.start:c.end])
	return nil
}

// Say writes a part of the connection's set-up.
func (c *Conn) Say(p []byte) error { return describe(c.stream.Write([][]byte{p}, nil, 0)) }

// fill reads until the buffer has at most limit bytes.
func (c *Conn) fill(limit int, withFDs bool, wait Wait) error {
	c.start, c.end = 0, copy(c.buffer[:], c.buffer[c.start:c.end])
	n, fds, err := c.stream.Read(c.buffer[c.end:limit], withFDs, wait)
	c.end += n
	if fds != nil {
		if c.fds != nil {
			closeAll(fds)
			return violation("it sent descriptors twice for one message")
		}
		held := &c.s.Quota.receivedFDs
		held.add(len(fds))
		if c.fds = fds; !held.fits(0) {
			return violation("its sessions have sent more than %d descriptors that are still held", held.limit)
		}
	}
	if n == 0 && err == nil {
		return errNothingYet
	}
	return err
}

// takeFDs returns the descriptors of the message whose last buffered byte was just taken.
func (c *Conn) takeFDs() (fds []int) {
	if c.start == c.end {
		fds, c.fds = c.fds, nil
	}
	return fds
}

// peek handles releases until another message is next, and returns its header.
func (c *Conn) peek(wait Wait) (wire.Header, error) {
	for c.err == nil {
		need := wire.HeaderSize
		if c.end-c.start >= need {
			h := wire.ParseHeader(c.buffer[c.start:])
			if h.Command != wire.CommandRelease || h.Size != wire.ReleaseSize {
				if c.err = c.check(h); c.err == nil {
					return h, nil
				}
				break
			}
			if need += wire.ReleaseSize; c.end-c.start >= need {
				release := wire.ParseRelease(c.buffer[c.start+wire.HeaderSize:])
				c.start += need
				c.s.discard(c.takeFDs())
				c.err = c.s.released(release)
				continue
			}
		}
		if c.fds == nil { // or else it would no longer be clear whose they are
			need = len(c.buffer)
		}
		if c.err = c.fill(need, c.s.FDs, wait); c.err == errNothingYet { //nolint:errorlint // never wrapped
			c.err = nil
			return wire.Header{}, errNothingYet
		}
	}
	c.s.discard(c.fds)
	c.fds = nil
	return wire.Header{}, c.err
}

func (c *Conn) check(h wire.Header) error {
	switch {
	case h.Command != wire.CommandTransact && h.Command != wire.CommandReply:
		return violation("it sent command %d with %d bytes, which means nothing", h.Command, h.Size)
	case uint64(h.Size) > uint64(c.s.MessageSize):
		return violation("it sent a message of %d bytes, and the limit is %d", h.Size, c.s.MessageSize)
	case !c.expecting.Load():
		return violation("it spoke out of turn")
	}
	return nil
}

// replyIsHere reports whether next would return a reply without waiting.
func (c *Conn) replyIsHere() bool {
	if !c.reading.TryLock() {
		return false
	}
	defer c.reading.Unlock()
	h, err := c.peek(Briefly)
	return err == nil && h.Command == wire.CommandReply && wire.HeaderSize+int(h.Size) <= c.end-c.start
}

// next waits for the next call or reply.
func (c *Conn) next() (*Message, error) {
	c.reading.Lock()
	m, fds, err := c.readMessage()
	c.reading.Unlock()
	if err != nil {
		return nil, err
	}
	c.s.wake()
	if err := m.parse(fds); err != nil {
		m.Free()
		return nil, err
	}
	return m, nil
}

func (c *Conn) readMessage() (*Message, []int, error) {
	h, err := c.peek(Eagerly)
	if err != nil {
		return nil, nil, err
	}
	size, held := 1<<bufferClass(int(h.Size))-1, &c.s.Quota.calls
	if h.Command == wire.CommandReply {
		held = &c.s.Quota.replies
	}
	if c.err = c.s.reserve(held, size); c.err != nil {
		return nil, nil, c.err
	}
	m := newMessage(c.s, int(h.Size))
	if h.Command == wire.CommandReply {
		defer held.add(-size)
	} else {
		m.counted.bytes = size
	}
	m.command = h.Command
	n := copy(m.buffer, c.buffer[c.start+wire.HeaderSize:c.end])
	clear(c.buffer[c.start+wire.HeaderSize:][:n]) // it may turn out to be sensitive
	c.start += wire.HeaderSize + n
	fds := c.takeFDs()
	m.counted.fds = len(fds)
	if n < len(m.buffer) {
		if c.err = c.stream.ReadFull(m.buffer[n:], c.s.PeerTimeout); c.err != nil {
			closeAll(fds)
			m.Free()
			return nil, nil, c.err
		}
	}
	return m, fds, nil
}

// watch reads on another goroutine until a call or a reply is next, unless
// someone is reading.
func (c *Conn) watch() {
	if !c.reading.TryLock() {
		return
	}
	go func() {
		_, err := c.peek(Idly)
		c.reading.Unlock()
		if err != nil {
			_ = c.s.lose(c, err)
		}
	}()
}

// close closes the stream, and the descriptors of a message that will not be read.
func (c *Conn) close() {
	_ = c.stream.Close()
	c.reading.Lock()
	defer c.reading.Unlock()
	c.s.discard(c.fds)
	c.fds, c.err = nil, ErrClosed
}
