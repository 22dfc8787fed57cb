package driver

import (
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// forgetful wakes only a thread that sleeps already, as the kernel's Rust driver does.
type forgetful struct {
	abi.Conn
	sleeper chan struct{}
	toLose  atomic.Int32 // further wake-ups that come too early
}

func (*forgetful) Mapping() (uint64, []byte) { return 0, nil }

func (f *forgetful) WriteRead(x *abi.Exchange) error {
	<-f.sleeper
	x.Written, x.Filled = len(x.Write), 0
	return nil
}

func (f *forgetful) Interrupt() {
	if f.toLose.Add(-1) >= 0 {
		return
	}
	select {
	case f.sleeper <- struct{}{}:
	default:
	}
}

func TestAnInterruptReachesAThreadOnItsWayToSleep(t *testing.T) {
	for name, wait := range map[string]func(*Thread) error{
		"looper": (*Thread).Loop,
		"caller": func(t *Thread) error { _, err := t.Call(1, 1, 0, &bio.Message{}); return err },
	} {
		conn := &forgetful{sleeper: make(chan struct{})}
		conn.toLose.Store(3)
		d, _ := newDevice(conn, nil)
		thread, stop := NewThread(d, Handlers{}), false
		thread.Interrupted = func() (answer bool) {
			if answer, stop = stop, true; !answer {
				d.Interrupt() // just after the thread has looked
			}
			return answer
		}
		assert.ErrorIs(t, wait(thread), ErrInterrupted, name)

		d.waiters.mu.Lock()
		assert.Zero(t, d.waiters.overdue, "the wake-ups end with the wait")
		assert.Zero(t, uint32(d.waiters.round.Load()))
		d.waiters.mu.Unlock()
	}
}
