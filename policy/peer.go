package policy

import (
	"math"
	"strconv"
	"strings"
)

// NoUID is the uid of a caller over RPC that has none on this machine. No process
// can have it, and no rule that names users covers it.
const NoUID uint32 = math.MaxUint32

// A Peer is what TLS or vsock vouches for about a caller over RPC.
type Peer struct {
	// Identities are those of its verified certificate: the DNS names and URIs or,
	// if it has neither, the common name.
	Identities []string

	// CID is its context ID over vsock, and otherwise 0.
	CID uint32
}

// String names the peer, and is the same for all its sessions. It is empty for nil.
func (p *Peer) String() string {
	var words []string
	if p != nil && len(p.Identities) > 0 {
		words = append(words, "certificate")
		for _, identity := range p.Identities {
			words = append(words, strconv.QuoteToASCII(identity))
		}
	}
	if p != nil && p.CID != 0 {
		words = append(words, "CID", strconv.FormatUint(uint64(p.CID), 10))
	}
	return strings.Join(words, " ")
}

// party names a caller or an owner in a reason.
func party(uid uint32, peer string) string {
	switch {
	case uid != NoUID && peer != "":
		return "uid " + strconv.FormatUint(uint64(uid), 10) + " with " + peer
	case uid != NoUID:
		return "uid " + strconv.FormatUint(uint64(uid), 10)
	case peer != "":
		return "the peer with " + peer
	}
	return "an anonymous peer"
}
