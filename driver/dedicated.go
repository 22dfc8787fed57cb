package driver

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Go's monitor thread sleeps while no processor (P) is in use. An ordinary system
// call wakes it, and its next turns cost as much as a small transaction does. So
// while work keeps coming, a dedicated thread lets the monitor fall asleep, takes a
// processor without waking it, and keeps that: it makes raw system calls, which the
// runtime does not see.
//
// The monitor wakes within a minute, or for any timer or system call of another
// goroutine. It then takes the thread for one that computes, and sends it the
// preemption signal within 20 ms, as the collector does at once. That ends the raw
// wait. Before other waits the thread gives its processor up, or the monitor might
// watch it for 10 ms, in some 60 turns. So an idle process comes to rest at once.
const (
	// Such an end costs about what keeping the processor saves in so many waits.
	waitsPerAttempt = 32
	// Work that comes less often would not repay it within the minute.
	longWait = time.Second
)

// keeper is the one thread of the process that may keep a processor. With the monitor
// asleep nothing takes it away, so another must be left for all other goroutines.
var keeper atomic.Pointer[dedication]

// A dedication decides when a thread keeps its processor.
type dedication struct {
	alarm   *alarm
	mayKeep bool // a signal would end a raw wait
	keeps   bool

	waits int // that brought work since the last attempt, up to waitsPerAttempt

	unkept int // the waits that brought work since the time below
	since  time.Time

	lastWait time.Time // when the last one began, if it brought work and was not raw
}

// Dedicate makes t's waits cheaper until Exit, in a process that does little but
// serve on it. While work keeps coming, t then occupies one of the GOMAXPROCS
// processors, though it uses no CPU time while it waits. That needs two or more of
// them and the driver of Linux 5.15 or later, and one Thread at a time gets to do it.
// On the embedded driver Dedicate does nothing.
func (t *Thread) Dedicate() {
	if _, ok := t.conn.(*kernel); !ok || t.dedication != nil {
		return
	}
	if a := newAlarm(); a != nil {
		t.dedication = &dedication{alarm: a, mayKeep: signalsEndWaits(), since: time.Now()}
	}
}

func (t *Thread) endDedication() {
	if d := t.dedication; d != nil {
		d.letGo()
		d.alarm.close()
		t.dedication, t.x.Entry = nil, abi.Ordinary
	}
}

// beforeWait returns the entry for a wait that could last.
func (d *dedication) beforeWait() abi.Entry {
	if d.keeps {
		return abi.Raw
	}
	return d.choose(time.Now())
}

func (d *dedication) choose(now time.Time) abi.Entry {
	// The only processor cannot be kept, and giving it up starts a thread to look for work.
	if runtime.GOMAXPROCS(0) == 1 {
		return abi.Ordinary
	}
	if d.waits == waitsPerAttempt && d.unkept != 0 && d.attempt(now) {
		return abi.Raw
	}
	inBurst := now.Sub(d.lastWait) < napTime
	if d.lastWait = now; inBurst {
		return abi.Ordinary
	}
	return abi.Blocking
}

func (d *dedication) attempt(now time.Time) bool {
	average := now.Sub(d.since) / time.Duration(d.unkept)
	d.waits, d.unkept, d.since = 0, 0, now
	d.keeps = d.mayKeep && average < longWait && keeper.CompareAndSwap(nil, d)
	// In a burst the monitor's cost is spread thin, and a nap would hold callers up.
	if d.keeps && average > napTime {
		d.alarm.nap()
	}
	return d.keeps
}

// afterWait returns the entry for the calls up to the next wait. One that brought no
// work was ended by a signal or an Interrupt: the process has something else to do.
func (d *dedication) afterWait(hasWork bool) abi.Entry {
	if !hasWork {
		d.letGo()
		return abi.Ordinary
	}
	if d.waits = min(d.waits+1, waitsPerAttempt); d.keeps {
		return abi.Raw
	}
	d.unkept++
	return abi.Ordinary
}

func (d *dedication) letGo() {
	if d.lastWait = (time.Time{}); d.keeps {
		d.keeps, d.since = false, time.Now()
		keeper.Store(nil)
	}
}
