package client

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A release that the user named must not lead to a false answer, as the same code
// is another method in another release. The header and the codes are confirmed
// before the first call. Shapes of results and the tag show in the replies, so a
// caller that is right never looks up a name that it did not ask for.

// confirm fails if the manager is known to speak another release than s.
func (s *session) confirm(ctx context.Context) error {
	p := prober{ctx: ctx, manager: s.manager}
	if p.fits(s.release) || p.err != nil {
		return p.err
	}
	spoken, _ := p.find(s.tag)
	switch {
	case p.err != nil || spoken == nil || spoken.LooksLike(s.release):
		return p.err
	case spoken == dialect.Android14 && p.fits(dialect.Android9):
		// Ours, with no release chosen: it serves whatever has Android 14's code.
		s.codesOf = spoken
		return nil
	case p.err != nil:
		return p.err
	}
	return s.mismatch(spoken)
}

// fits reports whether the manager takes the header of a C manager's release, or
// has as many methods as an AIDL manager's. Neither request is access-checked.
func (p *prober) fits(r *dialect.Release) bool {
	if r.Legacy {
		_, status := p.lookUp(r.Code(dialect.CheckService), r.Format)
		return status == 0
	}
	last := max(r.Code(dialect.TryUnregisterService), r.Code(dialect.GetServiceDebugInfo))
	_, status := p.ask(last, nil)
	return status == binder.ErrBadType && (r.Code(dialect.CheckServiceAccess) != 0 || !p.has(last+1))
}

// blameSetting replaces an error that comes from the wrong release or tag.
func (s *session) blameSetting(ctx context.Context, err error) error {
	if s.release.Legacy || !errors.Is(err, binder.ErrBadType) {
		return err
	}
	switch spoken, tag, probeErr := probe(ctx, s.manager, s.tag); {
	case probeErr != nil:
	case !spoken.LooksLike(s.release):
		return s.mismatch(spoken)
	case tag != s.tag:
		return fmt.Errorf("%w: %w: the manager speaks %v with the tag %v, not %v; set that tag ($BINDER_TAG), or leave the release unset",
			err, dialect.ErrMismatch, s.release, tag, s.tag)
	}
	return err
}

// confirmEmpty doubts an empty listing that was asked for without a priority:
// Android 9 has the header of 8, and takes the missing word for "none".
func (s *session) confirmEmpty(ctx context.Context) error {
	nine := session{manager: s.manager, release: dialect.Android9}
	names, err := nine.listByIndex(ctx, DumpAll)
	if len(names) == 0 {
		return err
	}
	// They may have been added since.
	if names, err = s.listByIndex(ctx, DumpAll); err != nil || len(names) > 0 {
		return err
	}
	return s.mismatch(dialect.Android9)
}

func (s *session) mismatch(spoken *dialect.Release) error {
	return fmt.Errorf("%w: the manager speaks %v, not %v; leave the release unset (--api, $BINDER_API), or set it to %s",
		dialect.ErrMismatch, spoken, s.release, spoken.Name)
}
