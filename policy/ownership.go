package policy

import "fmt"

// Ownership lets only root, or the uid that added a live service, replace it. It
// allows everything else.
type Ownership struct{}

// Check implements [Policy].
func (Ownership) Check(r *Request) error {
	switch {
	case r.Action != Add || r.Purpose != Direct || r.Caller.UID == 0:
	case r.Service == nil:
		r.note("only root or the owner's uid may replace a name while its service lives")
	case r.Service.UID != r.Caller.UID:
		return deny(CheckOwnership, fmt.Sprintf("the name belongs to uid %d; only that uid or root may replace it while it lives", r.Service.UID))
	}
	return nil
}
