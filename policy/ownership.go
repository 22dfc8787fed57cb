package policy

// Ownership lets only root, or the uid that added a live service, replace it. Without
// a uid, the owner is a [Peer]; all anonymous peers are one owner. It allows everything else.
type Ownership struct{}

// Check implements [Policy].
func (Ownership) Check(r *Request) error {
	switch {
	case r.Action != Add || r.Purpose != Direct || r.Caller.UID == 0:
	case r.Service == nil:
		r.note("only root or the owner's uid may replace a name while its service lives")
	case r.Service.UID != r.Caller.UID, r.Caller.UID == NoUID && r.Service.Peer != r.Caller.Peer.String():
		return deny(CheckOwnership, "the name belongs to "+party(r.Service.UID, r.Service.Peer)+"; only its owner or root may replace it while it lives")
	}
	return nil
}
