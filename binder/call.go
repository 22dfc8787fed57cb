package binder

import (
	"context"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A method says how to make a transaction.
type method struct {
	descriptor   string
	code         uint32
	aidl, oneWay bool
}

// A header is the interface token that a call wrote last, to be used again.
type header struct {
	format     dialect.Format
	descriptor string
	encoded    []byte
}

// write starts p, which is empty.
func (h *header) write(p *Parcel, descriptor string) {
	if h.descriptor == descriptor && h.format == p.format {
		p.w.Data = append(p.w.Data, h.encoded...)
		return
	}
	p.WriteInterfaceToken(descriptor)
	*h = header{p.format, descriptor, append(h.encoded[:0], p.w.Data...)}
}

func (m *method) readReply(p *Parcel, read func(*Parcel)) error {
	if m.aidl && !p.r.SkipIf(int32(bio.NoException)) {
		if e := p.r.Exception(); e.Code != bio.NoException {
			return &Exception{Code: ExceptionCode(e.Code), Message: e.Message, ServiceCode: e.ServiceCode}
		}
	}
	if read != nil && p.r.Status() == bio.OK {
		read(p)
	}
	if p.r.Status() != bio.OK { // as it is after Fail too
		return p.Err()
	}
	p.disown()
	return nil
}

// A call is one outgoing transaction, with everything that it needs until the
// driver is done with it, which may be after its caller has left.
type call struct {
	conn   *Conn
	thread *driver.Thread
	target *proxy
	code   uint32
	oneWay bool

	header           header
	request, results Parcel
	reply            *driver.Transaction
	err              error

	stop  atomic.Bool // makes the thread stop waiting
	state atomic.Int32
	done  chan struct{}
}

// maxSpareSize leaves larger buffers to the pool, which the collector empties.
const maxSpareSize = 16 << 10

var errNullObject = fmt.Errorf("%w: a call on the null binder", ErrUnexpectedNull)

func (o *Object) transact(ctx context.Context, m *method, write, read func(*Parcel)) error {
	canEnd := ctx.Done() != nil
	switch {
	case canEnd && ctx.Err() != nil:
		return ctx.Err()
	case o == nil:
		return errNullObject
	case o.local != nil:
		return o.local.call(ctx, m, write, read)
	case o.rpc != nil:
		return o.rpc.call(ctx, m, write, read)
	}
	k, err := o.newCall(m)
	if err != nil {
		return err
	}
	ours := true
	defer func() {
		if ours {
			k.finish()
		}
	}()
	if m.aidl {
		k.header.write(&k.request, m.descriptor)
	}
	if write != nil {
		write(&k.request)
	}
	if err := k.request.Err(); err != nil {
		return err
	}
	if (!canEnd || m.oneWay) && k.conn.debts.none() {
		k.run()
	} else if ours = k.runUntil(ctx, o); !ours {
		return ctx.Err()
	}
	if k.err != nil || m.oneWay {
		return k.err
	}
	return k.read(m, read)
}

func (o *Object) newCall(m *method) (*call, error) {
	target := o.use()
	if target == nil {
		return nil, ErrReleased
	}
	c := target.conn
	if !c.enter() {
		target.release()
		return nil, c.closeCause()
	}
	k := c.spare.Swap(nil)
	if k == nil {
		k = c.pooledCall()
	}
	k.target, k.code, k.oneWay = target, m.code, m.oneWay
	k.request.startWriting(c, false)
	return k, nil
}

func (c *Conn) pooledCall() *call {
	if k, ok := c.calls.Get().(*call); ok {
		return k
	}
	k := &call{conn: c, done: make(chan struct{}, 1)}
	k.thread = driver.NewThread(c.driver, events{c, k}.handlers())
	k.thread.Interrupted = func() bool { return k.stop.Load() || c.closing() }
	return k
}

// run makes the transaction on the calling goroutine.
func (k *call) run() {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	k.conclude(k.send())
}

func (k *call) send() (reply *driver.Transaction, err error) {
	k.conn.spent.moveTo(k.thread)
	flags := driver.AcceptFDs
	if k.request.sensitive {
		flags |= driver.ClearBuffer
	}
	if k.oneWay {
		return nil, k.thread.Send(k.target.handle, k.code, flags, &k.request.w.Message)
	}
	return k.thread.Call(k.target.handle, k.code, flags, &k.request.w.Message)
}

// conclude records the outcome, and leaves nothing queued on the OS thread.
func (k *call) conclude(reply *driver.Transaction, err error) {
	if reply != nil {
		k.reply = reply
		k.results.startReading(k.conn, &reply.Message, k.request.format)
	}
	if err != nil {
		k.err = k.failure(err)
	}
	if err := k.thread.Flush(); err != nil {
		_ = k.conn.fail(err)
	}
}

func (k *call) failure(err error) error {
	if failure := transactionError(err); failure != nil {
		// The notice for handle 0 may be late, or the link may have come too late.
		if k.target.handle == driver.ContextHandle && err == driver.ErrDead { //nolint:errorlint // never wrapped
			k.conn.bury(k.target.entry.cookie)
		}
		return failure
	}
	if err != driver.ErrNotSent { //nolint:errorlint // never wrapped
		k.thread.Exit()
	}
	if k.stop.Load() && !k.conn.closing() {
		return context.Canceled
	}
	return k.conn.fail(err)
}

func (k *call) read(m *method, read func(*Parcel)) error {
	if k.reply.Flags&driver.StatusCode != 0 {
		if status := Status(k.results.ReadInt32()); status != 0 {
			return status
		}
	}
	return m.readReply(&k.results, read)
}

func (k *call) finish() {
	c := k.conn
	k.request.finish()
	if k.reply != nil {
		k.results.finish()
		c.free(k.reply)
	}
	k.target.release()
	k.target, k.reply, k.err = nil, nil, nil
	// Whatever stops a call may still be about to look at it.
	if !k.stop.Load() && k.state.Load() != callAbandoned && (cap(k.request.w.Data) > maxSpareSize || !c.spare.CompareAndSwap(nil, k)) {
		c.calls.Put(k)
	}
	c.leave()
}
