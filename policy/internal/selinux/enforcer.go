// Package selinux asks the kernel's SELinux policy about the class
// service_manager, as Android's manager does through libselinux.
package selinux

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
)

const className = "service_manager"

// Permission is one of the class's permissions.
type Permission uint8

// The permissions.
const (
	Add Permission = iota
	Find
	List

	permissionCount
)

func (p Permission) String() string {
	return [...]string{"add", "find", "list", "unknown"}[min(p, permissionCount)]
}

// Caller is who asks.
type Caller struct {
	UID     uint32
	PID     int32
	Context []byte // nil if the driver gave none
}

// Memo caches the label of one name. The zero value is ready.
type Memo struct {
	stamp *byte
	label *contexts.Label
}

// Enforcer makes decisions. It is not safe for concurrent use.
type Enforcer struct {
	kernel Kernel
	source contexts.Source
	audit  func(line string)
	ask    func(source []byte, target string, p *loadedPolicy) (vector, error)
	status []byte // mapped

	// All of these belong to one value of the status page's sequence number.
	sequence uint32
	policy   loadedPolicy
	labels   *contexts.Labels
	stamp    *byte // identifies labels in memos without keeping them alive
	cache    cache
	broken   error // why the last reload failed; everything is refused meanwhile
	retryAt  time.Time

	startMode   string
	startLabels *contexts.Labels
	scratch     [contexts.MaxSize + 1]byte
}

// retryInterval keeps callers from making a broken Enforcer read its files in a loop.
const retryInterval = time.Second

// Open returns an error that matches ErrInactive if there is no policy to ask. audit may be nil.
func Open(kernel Kernel, source contexts.Source, audit func(line string)) (*Enforcer, error) {
	status, err := kernel.mapStatus()
	if err != nil {
		return nil, err
	}
	e := &Enforcer{kernel: kernel, source: source, audit: audit, ask: kernel.ask, status: status}
	runtime.AddCleanup(e, func(page []byte) { _ = unix.Munmap(page) }, status)
	if err := e.load(); err != nil {
		return nil, err
	}
	e.startMode, e.startLabels = e.policy.mode(), e.labels
	return e, nil
}

// AtStart returns the mode and the labels as Open found them.
func (e *Enforcer) AtStart() (mode string, labels *contexts.Labels) {
	return e.startMode, e.startLabels
}

func (p *loadedPolicy) mode() string {
	switch {
	case p.class == 0 && p.denyUnknown:
		return "the policy has no class " + className + " and refuses everything"
	case p.class == 0:
		return "the policy has no class " + className + " and allows every labelled name"
	case p.enforcing:
		return "enforcing"
	}
	return "permissive: denials are only logged"
}

// currentSequence is all that is read from the page. What it guards is read
// from files afterwards, so a change in between only causes one more reload.
func (e *Enforcer) currentSequence() uint32 {
	sequence := binary.NativeEndian.Uint32(e.status[4:])
	runtime.KeepAlive(e)
	return sequence
}

func (e *Enforcer) load() (err error) {
	e.sequence, e.cache, e.stamp = e.currentSequence(), cache{}, new(byte)
	if e.policy, err = e.kernel.readPolicy(); err != nil {
		return err
	}
	e.labels, err = e.source.Load()
	return err
}

// refresh follows a change of policy or mode. The old labels are no fallback:
// under the new policy they might allow what the new ones would not.
func (e *Enforcer) refresh() {
	if e.currentSequence() == e.sequence && time.Now().Before(e.retryAt) {
		return
	}
	before := e.broken
	if e.broken = e.load(); e.broken == nil {
		if before != nil {
			e.log("SELinux: reloaded; requests are judged again")
		}
		return
	}
	e.retryAt = time.Now().Add(retryInterval)
	if before == nil || before.Error() != e.broken.Error() {
		e.log("SELinux: " + e.brokenReason())
	}
}

// Allow reports whether who has the permission on name, and writes the audit
// line that the policy asks for. memo may be nil.
func (e *Enforcer) Allow(who *Caller, perm Permission, name string, memo *Memo) bool {
	var j judgement
	e.judge(&j, who, perm, name, memo)
	if !j.quiet && e.audit != nil {
		e.report(&j, who, perm, name)
	}
	return j.allowed
}

// ground is the step at which a judgement was made.
type ground uint8

const (
	byPolicy ground = iota
	brokenReload
	noContext
	noLabel
	unknownPermission
	invalidContext
	failedQuery
)

type judgement struct {
	allowed bool
	quiet   bool // there is nothing to log
	ground  ground
	source  []byte
	target  *contexts.Label
	vector  *vector
	err     error
}

func (e *Enforcer) judge(j *judgement, who *Caller, perm Permission, name string, memo *Memo) {
	if e.currentSequence() != e.sequence || e.broken != nil {
		if e.refresh(); e.broken != nil {
			j.ground, j.quiet = brokenReload, true
			return
		}
	}
	if j.target = e.targetOf(perm, name, memo); j.target == nil {
		j.ground = noLabel
		return
	}
	if j.source, j.err = e.ContextOf(who); j.err != nil {
		j.ground = noContext
		return
	}
	bit := e.policy.bits[perm]
	if bit == 0 {
		j.ground, j.allowed = unknownPermission, !e.policy.denyUnknown
		j.quiet = j.allowed
		return
	}
	if j.vector = e.cache.get(j.source, j.target); j.vector == nil {
		if j.vector, j.err = e.query(j.source, j.target); j.err != nil {
			j.ground = failedQuery
			return
		}
	}
	switch v := j.vector; {
	case v.allowed&bit != 0:
		j.allowed, j.quiet = true, v.auditAllow&bit == 0
	case v.invalid:
		j.ground, j.allowed = invalidContext, !e.policy.enforcing
	default:
		j.allowed, j.quiet = v.permissive || !e.policy.enforcing, v.auditDeny&bit == 0
	}
}

func (e *Enforcer) targetOf(perm Permission, name string, memo *Memo) *contexts.Label {
	if perm == List {
		return &e.policy.self
	}
	if memo != nil && memo.stamp == e.stamp {
		return memo.label
	}
	label, _ := e.labels.Lookup(name)
	if memo != nil {
		*memo = Memo{stamp: e.stamp, label: label}
	}
	return label
}

func (e *Enforcer) query(source []byte, target *contexts.Label) (*vector, error) {
	if !contexts.WellFormed(source) {
		return &vector{invalid: true}, nil
	}
	v, err := e.ask(source, target.Context, &e.policy)
	if err != nil {
		return nil, err
	}
	e.cache.put(source, target, &v)
	return &v, nil
}

// firstStrictAPI is Android 16, which trusts only the driver: a pid can be reused.
const firstStrictAPI = 36

var (
	errEmptyContext = errors.New("it is empty")
	errNoPID        = errors.New("none was given, and there is no pid to look it up by")
	errNoFallback   = errors.New("the driver gave none, and from Android 16 /proc is not trusted")
)

// ContextOf returns who's context, from /proc if the driver gave none. The
// result is valid until the Enforcer is next used.
func (e *Enforcer) ContextOf(who *Caller) ([]byte, error) {
	switch context := who.Context; {
	case len(context) > 0 && context[len(context)-1] == 0:
		return bytes.TrimRight(context, "\x00"), nil
	case len(context) > 0:
		return context, nil
	case context != nil:
		return nil, errEmptyContext
	case who.PID <= 0:
		return nil, errNoPID
	case e.source.API >= firstStrictAPI:
		return nil, errNoFallback
	}
	context, err := e.kernel.contextOf(strconv.Itoa(int(who.PID)), e.scratch[:])
	if err != nil {
		return nil, fmt.Errorf("%w (on Android the manager needs the group readproc)", err)
	}
	return context, nil
}
