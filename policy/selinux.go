package policy

import (
	"bytes"
	"cmp"
	"log/slog"
	"strings"
	"sync"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
)

// ErrNoSELinux means that the kernel has no SELinux policy to ask.
var ErrNoSELinux = selinux.ErrInactive

// SELinuxOptions say how services get their labels. The zero value suits the
// system side of a recent Android.
type SELinuxOptions struct {
	ContextFiles []string // service_contexts files, in place of the release's own
	Root         string   // where the release's own are; empty means /
	Vendor       bool     // they are vndservicemanager's
	API          int      // the release; 0 means the files of any, and the newest behaviour

	// ManagerContext is the target of List. Empty means this process's context.
	ManagerContext string

	// Log gets the "avc:" lines as its messages, and must not block. It may be nil.
	Log *slog.Logger
}

// SELinux asks the kernel's policy about the class service_manager, as Android's
// manager does. It caches the kernel's answers, and follows a change of policy or
// mode by itself. It needs no closing.
type SELinux struct {
	mu       sync.Mutex
	enforcer *selinux.Enforcer
}

// OpenSELinux reads the contexts files, or fails with [ErrNoSELinux].
func OpenSELinux(o SELinuxOptions) (*SELinux, error) {
	return openSELinux(selinux.Kernel{OwnContext: o.ManagerContext}, o)
}

func openSELinux(kernel selinux.Kernel, o SELinuxOptions) (*SELinux, error) {
	log := cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	source := contexts.Source{Files: o.ContextFiles, Root: o.Root, Vendor: o.Vendor, API: o.API}
	enforcer, err := selinux.Open(kernel, source, func(line string) {
		if strings.HasPrefix(line, "avc: ") {
			log.Error(line)
		} else {
			log.Error("SELinux problem", "detail", line) // a constant message, so that floods are summarised
		}
	})
	if err != nil {
		return nil, err
	}
	_, labels := enforcer.AtStart()
	for _, warning := range labels.Warnings() {
		log.Warn("doubtful service context", "error", warning)
	}
	return &SELinux{enforcer: enforcer}, nil
}

// String describes the mode and the files as they were at the start, for a log.
func (s *SELinux) String() string {
	mode, labels := s.enforcer.AtStart()
	return "SELinux (" + mode + "; labels from " + strings.Join(labels.Files(), ", ") + ")"
}

// Check implements [Policy]. Where the driver gave no context, it looks that up by
// the caller's pid and puts it into r, as far as the release allows.
func (s *SELinux) Check(r *Request) error {
	if r.Action >= actionCount {
		return deny(CheckSELinux, "unknown action")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	who, permission := selinux.Caller{UID: r.Caller.UID, PID: r.Caller.PID, Context: r.Caller.Context}, selinux.Permission(r.Action)
	if who.Context == nil {
		if context, err := s.enforcer.ContextOf(&who); err == nil {
			who.Context = bytes.Clone(context)
			r.Caller.Context = who.Context
		}
	}
	var memo *selinux.Memo
	if r.Memo != nil {
		memo = &r.Memo.label
	}
	if r.decision == nil && s.enforcer.Allow(&who, permission, r.Name, memo) {
		return nil
	}
	answer := s.enforcer.Explain(&who, permission, r.Name)
	return r.decide(answer.Allowed && r.decision != nil,
		Grounds{Check: CheckSELinux, Reason: answer.Reason, File: answer.Label.File, Line: answer.Label.Line})
}
