package policy

import (
	"fmt"

	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
)

// A Policy answers a manager's access questions.
type Policy interface {
	// Check returns nil to allow r. Any error refuses it: its text goes to the
	// manager's log, not to the caller. Check must not keep r, or what r points to.
	Check(r *Request) error
}

// Func makes a [Policy] of a function.
type Func func(r *Request) error

// Check calls f.
func (f Func) Check(r *Request) error { return f(r) }

// All allows what each of its policies allows. It asks them in order, until one
// refuses. An empty All allows everything.
type All []Policy

// Check implements [Policy].
func (all All) Check(r *Request) error {
	for _, p := range all {
		if err := p.Check(r); err != nil {
			return err
		}
	}
	return nil
}

// A Request is one question to a policy.
type Request struct {
	Caller  Caller
	Action  Action
	Purpose Purpose

	// Name is empty for List. It is the caller's text, and need not be a valid name.
	Name string

	// Service is the live service that the caller would get or replace, if any.
	Service *Service

	// Memo may be nil.
	Memo *Memo

	decision *Decision // under Explain
}

// A Caller is who asks, as the driver vouches for it.
type Caller struct {
	UID uint32 // effective, or NoUID
	PID int32  // 0 for a one-way call, and for a caller in another pid namespace

	// Context is the caller's SELinux context, nil if the driver gave none.
	Context []byte

	// Peer is nil unless the caller came over RPC with a certificate, or by vsock.
	Peer *Peer
}

// A Service is what a policy knows of a registered name.
type Service struct {
	UID           uint32 // of the process that added it
	PID           int32
	Peer          string // that process's [Peer], as its String method gives it
	AllowIsolated bool
}

// An Action is a right that a caller needs.
type Action uint8

// The actions.
const (
	Add Action = iota
	Find
	List

	actionCount
)

func (a Action) String() string { return selinux.Permission(a).String() }

// ParseAction reads "add", "find" or "list".
func ParseAction(word string) (Action, error) {
	for a := range actionCount {
		if a.String() == word {
			return a, nil
		}
	}
	return 0, fmt.Errorf("unknown action %q; the actions are add, find and list", word)
}

// A Purpose says what a caller needs a right for. Most policies ignore it.
type Purpose uint8

// The purposes.
const (
	// Direct is the action itself: adding a service, looking one up, or listing.
	Direct Purpose = iota
	// Watch is subscribing to a name, which needs Find.
	Watch
	// Indirect is whatever else needs the right: a lazy service's requests need Add;
	// a notification, and a question about a name's declaration, need Find.
	Indirect
)

// A Memo is where the policies of this package keep what they have worked out about
// one name, to be quicker next time. Whoever asks keeps one for each name, and uses
// it for one request at a time. The zero value is ready, and suits any policy.
type Memo struct {
	rules ruleMemo
	label selinux.Memo
}
