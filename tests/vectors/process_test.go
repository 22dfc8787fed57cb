package vectors_test

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// An identity names a binder in a way that every process agrees on.
type identity struct {
	PID     int32
	Pointer uint64 // 0 for the manager
}

// A parcel is a message together with the binders in it. A descriptor has the
// zero identity.
type parcel struct {
	capture.Message
	Objects []identity
}

// A transaction is a call that a process sends or has received.
type transaction struct {
	Target      identity // zero for handle 0
	Code, Flags uint32
	parcel
}

// A process sends given bytes to the manager and keeps what it is sent. It uses
// nothing of the client library, so a fault there cannot hide one in the daemon.
// It holds every binder that it has been given until it exits.
type process struct {
	conn    *driver.Device
	pid     int32
	handles map[identity]uint32
	inbox   chan transaction
	exiting atomic.Bool
	exited  chan error

	// asManager answers calls to handle 0, in a process that plays the manager.
	asManager func(transaction) parcel
}

func newProcess(conn *driver.Device, pid int32, asManager func(transaction) parcel) *process {
	p := &process{
		conn: conn, pid: pid, asManager: asManager,
		handles: map[identity]uint32{{}: 0},
		inbox:   make(chan transaction, 64),
		exited:  make(chan error, 1),
	}
	go func() {
		p.exited <- p.onThread(func(t *driver.Thread) error {
			t.Interrupted = p.exiting.Load
			t.EnterLooper()
			return t.Loop()
		})
	}()
	return p
}

func (p *process) onThread(work func(t *driver.Thread) error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	t := driver.NewThread(p.conn, driver.Handlers{Call: p.serve})
	defer t.Exit()
	return work(t)
}

func (p *process) PID() int32 { return p.pid }

// Call sends tx and returns the reply, which is empty for a one-way call.
func (p *process) Call(tx transaction) (reply parcel, err error) {
	null, err := os.Open(os.DevNull)
	if err != nil {
		return parcel{}, err
	}
	defer null.Close()
	request := p.flatten(tx.parcel, null)
	err = p.onThread(func(t *driver.Thread) error {
		if driver.Flags(tx.Flags)&driver.OneWay != 0 {
			return t.Send(p.handles[tx.Target], tx.Code, driver.AcceptFDs, request)
		}
		received, err := t.Call(p.handles[tx.Target], tx.Code, driver.AcceptFDs, request)
		if err != nil {
			return err
		}
		reply.Message = keep(t, received)
		t.Free(received.Buffer)
		return p.identify(t, &reply)
	})
	return reply, err
}

// NextCallback waits for a one-way call.
func (p *process) NextCallback() (transaction, error) {
	select {
	case tx := <-p.inbox:
		err := p.onThread(func(t *driver.Thread) error { return p.identify(t, &tx.parcel) })
		return tx, err
	case <-time.After(rig.Patience / 2):
		return transaction{}, errors.New("no callback came")
	}
}

// Exit fails if a callback came that nobody asked for.
func (p *process) Exit() error {
	p.exiting.Store(true)
	p.conn.Interrupt()
	if err := <-p.exited; !errors.Is(err, driver.ErrInterrupted) {
		return err
	}
	if err := p.conn.Close(); err != nil || len(p.inbox) == 0 {
		return err
	}
	return fmt.Errorf("%d callbacks too many", len(p.inbox))
}

func (p *process) flatten(from parcel, file *os.File) *bio.Message {
	m := from.Clone()
	for i, offset := range m.Offsets {
		switch id := from.Objects[i]; {
		case id == identity{}:
			m.SetObject(offset, capture.Object{Type: capture.TypeFD, Value: uint64(file.Fd())})
		case id.PID == p.pid:
			m.SetObject(offset, capture.Object{Type: capture.TypeBinder, Value: id.Pointer, Cookie: id.Pointer})
		default:
			m.SetObject(offset, capture.Object{Type: capture.TypeHandle, Value: uint64(p.handles[id])})
		}
	}
	return toDriver(m)
}

// identify asks each binder in m who it is.
func (p *process) identify(t *driver.Thread, m *parcel) error {
	for _, offset := range m.Offsets {
		object := m.Object(offset)
		id := identity{p.pid, object.Value}
		if object.Type == capture.TypeHandle {
			reply, err := t.Call(uint32(object.Value), dialect.DebugPIDCode, 0, nil)
			if err != nil {
				return fmt.Errorf("calling the binder at offset %d: %w", offset, err)
			}
			var r bio.Reader
			r.Reset(&reply.Message)
			id = identity{r.Int32(), r.Uint64()}
			t.Free(reply.Buffer)
			p.handles[id] = uint32(object.Value)
		}
		m.Objects = append(m.Objects, id)
	}
	return nil
}

// serve keeps one-way calls. To any other, our objects answer with their identity.
func (p *process) serve(t *driver.Thread, tx *driver.Transaction) error {
	target := identity{p.pid, tx.Target}
	call := transaction{Target: target, Code: tx.Code, Flags: uint32(tx.Flags), parcel: parcel{Message: keep(t, tx)}}
	switch {
	case tx.IsOneWay():
		// Until it is freed, the buffer counts as one more client of a lazy service.
		err := errors.Join(t.Reply(tx, bio.OK, nil), t.Flush())
		p.inbox <- call
		return err
	case target.Pointer == 0:
		reply := p.asManager(call)
		if reply.Status {
			return t.Reply(tx, bio.Status(bio.NewReader(toDriver(reply.Message)).Int32()), nil)
		}
		return t.Reply(tx, bio.OK, p.flatten(reply, nil))
	}
	var w bio.Writer
	w.Int32(target.PID)
	w.Uint64(target.Pointer)
	return t.Reply(tx, bio.OK, &w.Message)
}

// keep copies a message out of the driver's buffer, and takes the handles in it.
func keep(t *driver.Thread, tx *driver.Transaction) capture.Message {
	m := fromDriver(tx)
	for _, offset := range m.Offsets {
		if object := m.Object(offset); object.Type == capture.TypeHandle {
			t.Acquire(uint32(object.Value))
		}
	}
	return m
}

func fromDriver(tx *driver.Transaction) capture.Message {
	m := capture.Message{Data: tx.Data, Status: tx.Flags&driver.StatusCode != 0}
	for _, offset := range tx.Offsets {
		m.Offsets = append(m.Offsets, int(offset))
	}
	return m.Clone()
}

func toDriver(m capture.Message) *bio.Message {
	converted := &bio.Message{Data: m.Data}
	for _, offset := range m.Offsets {
		converted.Offsets = append(converted.Offsets, uint64(offset))
	}
	return converted
}
