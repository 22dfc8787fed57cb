package embedded

import (
	"errors"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

var (
	errFailed      = errors.New("BR_FAILED_REPLY")
	errDead        = errors.New("BR_DEAD_REPLY")
	errInterrupted = errors.New("interrupted")
)

// A looper is the least of a command loop, as the real one lies above this
// package. It answers every call with echo.
type looper struct {
	conn        abi.Conn
	x           abi.Exchange
	unread      []byte
	Interrupted func() bool
}

type received struct {
	bio.Message
	code, flags, pid, uid uint32
	buffer                uint64
}

func (r *received) CloseFDs() {
	for i := range r.Offsets {
		if object, _ := r.ObjectAt(i); object.Type == bio.TypeFD {
			closeAll([]int{object.FD()})
		}
	}
}

func (l *looper) queue(c abi.Command, words ...uint64) {
	var payload []byte
	for _, word := range words {
		payload = le.AppendUint64(payload, word)
	}
	l.x.Write = append(le.AppendUint32(l.x.Write, uint32(c)), payload[:c.PayloadSize()]...)
}

func (l *looper) exchange(room []byte) error {
	l.x.Read = room
	err := l.conn.WriteRead(&l.x)
	l.x.Write, l.unread = l.x.Write[l.x.Written:], append(l.unread, room[:l.x.Filled]...)
	return err
}

func (l *looper) Flush() error { return l.exchange(nil) }

func (l *looper) transact(c abi.Command, handle, code, flags uint32, m *bio.Message, until abi.Command) (*received, error) {
	l.x.Payload = *m
	l.queue(c, uint64(handle), 0, uint64(flags)<<32|uint64(code), 0, uint64(len(m.Data)), 8*uint64(len(m.Offsets)), 0, 0)
	return l.await(until)
}

func (l *looper) Call(handle, code uint32, m *bio.Message) (*received, error) {
	return l.transact(abi.BCTransaction, handle, code, abi.AcceptFDs, m, abi.BRReply)
}

func (l *looper) Send(handle, code uint32, m *bio.Message) error {
	_, err := l.transact(abi.BCTransaction, handle, code, abi.OneWay, m, abi.BRTransactionComplete)
	return err
}

func (l *looper) Loop() error {
	_, err := l.await(abi.BRReply)
	return err
}

func (l *looper) await(until abi.Command) (*received, error) {
	for {
		for len(l.unread) == 0 {
			if until == abi.BRReply && l.Interrupted != nil && l.Interrupted() {
				return nil, errInterrupted
			}
			if err := l.exchange(make([]byte, 256)); err != nil {
				return nil, err
			}
		}
		c := abi.Command(le.Uint32(l.unread))
		payload := l.unread[4:][:c.PayloadSize()]
		switch l.unread = l.unread[4+len(payload):]; c {
		case abi.BRFailedReply:
			return nil, errFailed
		case abi.BRDeadReply:
			return nil, errDead
		case abi.BRReply:
			return l.decode(payload), nil
		case until:
			return nil, nil
		case abi.BRIncRefs:
			l.queue(abi.BCIncRefsDone, le.Uint64(payload), le.Uint64(payload[8:]))
		case abi.BRAcquire:
			l.queue(abi.BCAcquireDone, le.Uint64(payload), le.Uint64(payload[8:]))
		case abi.BRTransaction:
			l.serve(l.decode(payload))
		}
	}
}

func (l *looper) serve(call *received) {
	if call.flags&abi.OneWay == 0 {
		_, _ = l.transact(abi.BCReply, 0, 0, 0, echo(call), abi.BRTransactionComplete) // the caller hears of a failure
	}
	call.CloseFDs()
	l.queue(abi.BCFreeBuffer, call.buffer)
}

func (l *looper) decode(b []byte) *received {
	base, memory := l.conn.Mapping()
	r := &received{code: le.Uint32(b[16:]), flags: le.Uint32(b[20:]), pid: le.Uint32(b[24:]), uid: le.Uint32(b[28:]), buffer: le.Uint64(b[48:])}
	r.Data = memory[r.buffer-base:][:le.Uint64(b[32:])]
	for at := uint64(0); at < le.Uint64(b[40:]); at += 8 {
		r.Offsets = append(r.Offsets, le.Uint64(memory[le.Uint64(b[56:])-base+at:]))
	}
	return r
}
