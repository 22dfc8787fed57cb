package driver

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// napTime gives Go's monitor thread several of its turns to see that nothing runs.
const napTime = 500 * time.Microsecond

// An alarm wakes a goroutine through the network poller, which is the one way to get
// a processor without waking the monitor. It would wake for a timer of Go's.
//
// A goroutine of its own always listens, so that a thread always sleeps in the poller.
// That one watches descriptors and timers while the monitor sleeps, and spares the
// runtime starting one whenever the last processor falls idle.
type alarm struct {
	timer *os.File
	fd    int
	rung  chan struct{} // closed when the alarm no longer works
}

// newAlarm returns nil if the system has none to give.
func newAlarm() *alarm {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil
	}
	a := &alarm{os.NewFile(uintptr(fd), "timerfd"), fd, make(chan struct{}, 1)}
	go a.listen()
	return a
}

// listen reads nothing, as that is a system call. Setting the timer resets it.
func (a *alarm) listen() {
	defer close(a.rung)
	poller, err := a.timer.SyscallConn()
	if err != nil {
		return
	}
	_ = poller.Read(func(uintptr) (done bool) {
		select {
		case a.rung <- struct{}{}:
		default:
		}
		return false
	})
}

// nap leaves the processor for long enough that the monitor falls asleep.
func (a *alarm) nap() {
	select {
	case <-a.rung: // the poller's first look, or a spurious one
	default:
	}
	if unix.TimerfdSettime(a.fd, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(napTime))}, nil) == nil {
		<-a.rung
	}
}

func (a *alarm) close() { _ = a.timer.Close() }
