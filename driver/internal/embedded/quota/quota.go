// Package quota counts what the embedded driver holds for each process, for
// each uid and in all, so that no peer can make it hold without bound.
package quota

import (
	"sync"
	"sync/atomic"
)

// A Resource is something that is counted.
type Resource int

// The resources.
const (
	Sockets Resource = iota
	Files            // descriptors on their way to a receiver
	Bytes            // of payloads on their way to a receiver
	Threads
	Nodes
	Refs
	Buffers // received or queued, and not yet freed
	Work    // unanswered calls, unread outcomes and death links
	resources
)

// A Limit bounds one resource.
type Limit struct{ Process, UID, All int64 }

// Limits bounds every resource.
type Limits [resources]Limit

// Default returns the limits of a host that may have maxFiles descriptors open.
// They leave a quarter of those to the host's own use.
func Default(maxFiles uint64) Limits {
	sockets, files := int64(min(maxFiles/2, 8192)), int64(min(maxFiles/4, 4096))
	return Limits{
		Sockets: {sockets / 4, sockets / 2, sockets},
		Files:   {files / 4, files / 2, files},
		Bytes:   {32 << 20, 128 << 20, 256 << 20},
		Threads: {1 << 12, 1 << 15, 1 << 16},
		Nodes:   {1 << 17, 1 << 18, 1 << 19},
		Refs:    {1 << 17, 1 << 19, 1 << 20},
		Buffers: {1 << 16, 1 << 18, 1 << 19},
		Work:    {1 << 18, 1 << 19, 1 << 20},
	}
}

// A Ledger opens accounts. It is safe for concurrent use, as they are.
type Ledger struct {
	limits Limits
	all    Account

	mu   sync.Mutex
	uids map[uint32]*Account
}

// An Account holds the counts of a process, a uid or the whole ledger.
type Account struct {
	parent *Account
	limit  [resources]int64
	used   [resources]atomic.Int64
}

// NewLedger returns a ledger with nothing in use.
func NewLedger(limits Limits) *Ledger {
	l := &Ledger{limits: limits, uids: map[uint32]*Account{}}
	for r, limit := range limits {
		l.all.limit[r] = limit.All
	}
	return l
}

// Open returns the account of a new process.
func (l *Ledger) Open(uid uint32) *Account {
	l.mu.Lock()
	defer l.mu.Unlock()
	user := l.uids[uid]
	if user == nil {
		user = &Account{parent: &l.all}
		for r, limit := range l.limits {
			user.limit[r] = limit.UID
		}
		l.uids[uid] = user
	}
	process := &Account{parent: user}
	for r, limit := range l.limits {
		process.limit[r] = limit.Process
	}
	return process
}

// OpenHost returns an account for the host, which serves every uid. It stands
// apart, so that peers who use up their share take nothing from it.
func (l *Ledger) OpenHost() *Account {
	host := &Account{limit: l.all.limit}
	host.limit[Files] = l.limits[Files].Process
	return host
}

// Used returns how much of r all accounts but the host's hold.
func (l *Ledger) Used(r Resource) int { return int(l.all.used[r].Load()) }

// Idle reports whether no account but the host's holds anything.
func (l *Ledger) Idle() bool {
	for r := range resources {
		if l.Used(r) != 0 {
			return false
		}
	}
	return true
}

// Take counts n more of r, unless that would pass a limit.
func (a *Account) Take(r Resource, n int) bool {
	if a == nil || n == 0 {
		return true
	}
	if a.used[r].Add(int64(n)) <= a.limit[r] && a.parent.Take(r, n) {
		return true
	}
	a.used[r].Add(int64(-n))
	return false
}

// Give undoes Take.
func (a *Account) Give(r Resource, n int) {
	for ; a != nil && n != 0; a = a.parent {
		a.used[r].Add(int64(-n))
	}
}
