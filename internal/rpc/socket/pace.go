package socket

import (
	"runtime"
	"sync/atomic"
	"time"
)

// Waiting in Go's poller takes three more system calls and a trip through the
// scheduler, which is about what the rest of a small call costs. So while one
// connection is in a brisk exchange, and no other has anything to say, its reader
// lingers: it waits in the kernel and keeps its processor.
const (
	// brisk is the longest time between two reads of such an exchange.
	brisk = time.Millisecond
	// maxLinger bounds one wait. Other goroutines may be delayed by as much.
	maxLinger = 5 * time.Millisecond
	// slice is how often the reader does not linger all the same, which gives other
	// connections a chance where there is only one processor. If its message is there
	// already, they are heard when the runtime next polls, as beside any busy goroutine.
	slice = 4 * time.Millisecond

	// So many brisk reads in a row begin it: more after each wait in vain, since the
	// peer may have been waiting for something else in this process.
	minStreak, maxStreak = 8, 4096
)

var (
	epoch = time.Now()
	// lastRead is the pace of the connection that was read last.
	lastRead atomic.Uint64
	paces    atomic.Uint64
)

// A pace is the recent history of a connection's reads.
type pace struct {
	id             uint64
	last, sliceEnd time.Duration // since epoch
	streak, needed int
	oneProcessor   bool
}

func newPace() pace { return pace{id: paces.Add(1), needed: minStreak} }

// note records a read that got something.
func (p *pace) note() {
	now := time.Since(epoch)
	switch {
	case lastRead.Load() != p.id:
		p.streak = 0
		lastRead.Store(p.id)
	case now-p.last > brisk: // one pause, as for a collection, does not end the exchange
		p.streak = max(p.streak-minStreak/2, 0)
	default:
		p.streak = min(p.streak+1, p.needed)
	}
	p.last = now
}

// linger reports whether it waited for fd, and that has become readable.
func (p *pace) linger(fd uintptr) bool {
	if p.streak < p.needed {
		return false
	}
	if p.last > p.sliceEnd {
		if p.last < p.sliceEnd+brisk {
			p.needed = max(p.needed/2, minStreak)
		}
		p.sliceEnd, p.oneProcessor = p.last+slice, runtime.GOMAXPROCS(0) == 1
		return false
	}
	if p.oneProcessor {
		runtime.Gosched()
	}
	if lastRead.Load() != p.id {
		return false
	}
	readable, inVain := poll(fd, maxLinger)
	if inVain {
		p.streak, p.needed = 0, min(4*p.needed, maxStreak)
	}
	return readable
}
