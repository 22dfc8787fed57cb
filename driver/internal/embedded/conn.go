package embedded

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
)

// A transport carries a conn's requests to the hub.
type transport interface {
	// roundTrip only borrows the descriptors in the request. The response's
	// commands go into room, and its payload into the mapping.
	roundTrip(request frame, room []byte) (response, error)
	// close may run beside a request that does not read.
	close()
}

type response struct {
	errno  unix.Errno
	value  uint32
	filled int
	files  []int // the caller's
}

// A conn is a process's connection to a hub, near or far.
type conn struct {
	name      string
	mapping   mapping
	transport transport
	closeOnce sync.Once
}

func newConn(name string) (*conn, error) {
	// Outside Go's heap, so that it neither counts towards a collection nor takes
	// memory before it is used.
	memory, err := unix.Mmap(-1, 0, abi.MapSize, unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil, &abi.Fault{Device: name, Err: fmt.Errorf("cannot map a buffer: %w", err),
			Cure: "check the limit on address space"}
	}
	_ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE)
	return &conn{name: name, mapping: memory}, nil
}

// WriteRead implements [abi.Conn].
func (c *conn) WriteRead(x *abi.Exchange) error {
	// An unlocked caller must not move on while the hub takes it for this thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := uint32(unix.Gettid())

	x.Written, x.Filled = 0, 0
	rest := x.Write
	for len(rest) > maxCommands {
		part := wholeCommands(rest[:maxCommands])
		before := x.Written
		if err := c.exchange(thread, x, part, nil); err != nil {
			return err
		}
		if rest = rest[len(part):]; x.Written-before < len(part) {
			rest = nil
		}
	}
	return c.exchange(thread, x, rest, x.Read)
}

// wholeCommands drops a last command that is cut short. If that is the only one,
// it is left for the hub to refuse.
func wholeCommands(commands []byte) []byte {
	for end := 0; ; {
		_, argument, ok := model.Cut(commands[end:])
		switch {
		case ok:
			end += 4 + len(argument)
		case end > 0:
			return commands[:end]
		default:
			return commands
		}
	}
}

func (c *conn) exchange(thread uint32, x *abi.Exchange, commands, room []byte) error {
	request := frame{kind: opExchange, thread: thread, value: uint32(min(len(room), maxCommands)), commands: commands}
	if hasTransaction(commands) {
		request.payload = pack(&x.Payload)
	}
	r, err := c.send(request, room)
	x.Written, x.Filled = x.Written+int(r.value), r.filled
	if x.Written > len(x.Write) {
		x.Written, err = len(x.Write), abi.ErrProtocol
	}
	if err != nil {
		closeAll(r.files)
		return err
	}
	if tx, ok := c.mapping.lastTransaction(room[:r.filled]); ok && !tx.install(r.files) {
		closeAll(r.files)
		x.Filled = tx.retract(room)
		_, err = c.send(frame{kind: opReject, thread: thread, value: tx.offset}, nil)
	}
	return err
}

func (c *conn) send(request frame, room []byte) (response, error) {
	r, err := c.transport.roundTrip(request, room)
	switch {
	case errors.Is(err, abi.ErrGone), r.errno == errnoGone:
		err = goneError(c.name)
	case err != nil:
		err = &abi.Fault{Device: c.name, Err: err}
	case r.errno == unix.EMFILE, r.errno == unix.ENOMEM:
		err = &abi.Fault{Device: c.name, Err: fmt.Errorf("no room for another thread: %w", r.errno),
			Cure: "make fewer calls at once, or raise the limit on open files here and in the servicemanager"}
	case r.errno != 0:
		err = &abi.Fault{Device: c.name, Err: r.errno}
	}
	return r, err
}

// Mapping implements [abi.Conn].
func (c *conn) Mapping() (uint64, []byte) { return model.Base, c.mapping }

// Info implements [abi.Conn].
func (c *conn) Info() abi.Info { return abi.Info{Name: c.name, Embedded: true} }

// BecomeContextManager implements [abi.Conn].
func (c *conn) BecomeContextManager(securityContexts bool) error {
	request := frame{kind: opBecomeManager}
	if securityContexts {
		request.value = bio.NodeSecurityContext
	}
	_, err := c.send(request, nil)
	switch {
	case errors.Is(err, unix.EBUSY):
		return abi.ManagerExistsError(c.name)
	case errors.Is(err, unix.EPERM):
		return &abi.Fault{Device: c.name, Err: abi.ErrOtherUID, Cure: "run as the uid that served it first"}
	}
	return err
}

// SetMaxThreads implements [abi.Conn].
func (c *conn) SetMaxThreads(n uint32) error {
	_, err := c.send(frame{kind: opSetMaxThreads, value: n}, nil)
	return err
}

// StrongCount implements [abi.Conn].
func (c *conn) StrongCount(handle uint32) (int, error) {
	r, err := c.send(frame{kind: opStrongCount, value: handle}, nil)
	return int(r.value), err
}

// ExitThread implements [abi.Conn].
func (c *conn) ExitThread() error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_, err := c.send(frame{kind: opExitThread, thread: uint32(unix.Gettid())}, nil)
	return err
}

// Interrupt implements [abi.Conn]. It fails only if the hub is gone, and then
// no read waits.
func (c *conn) Interrupt() { _, _ = c.send(frame{kind: opInterrupt}, nil) }

// Close implements [abi.Conn].
func (c *conn) Close() (err error) {
	c.closeOnce.Do(func() {
		c.transport.close()
		err = unix.Munmap(c.mapping)
	})
	return err
}
