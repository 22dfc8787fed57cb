package rpc

import (
	"fmt"
	"net"
	"net/netip"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// A party is who a session is counted against: a uid, a certificate, a CID or an
// IP address. The zero value stands for connections of which nothing is known.
type party struct {
	peer session.Peer
	host netip.Addr
}

func partyOf(l *link) party {
	known := session.Peer{UID: l.peer.UID, Certificate: l.peer.Certificate, CID: l.peer.CID}
	if known != (session.Peer{UID: session.NoUID}) {
		return party{peer: known, host: netip.IPv4Unspecified()} // root is not the zero value
	}
	tcp, ok := l.raw.RemoteAddr().(*net.TCPAddr)
	if !ok {
		return party{}
	}
	host := tcp.AddrPort().Addr().Unmap()
	if host.IsLoopback() { // any local user can choose among millions
		host = netip.IPv6Loopback()
	} else if network, err := host.Prefix(64); err == nil { // an IPv6 host has all of that
		host = network.Addr()
	}
	return party{host: host}
}

// leastDescriptors leaves room for a full queue of one-way calls, and one more call.
const leastDescriptors = 512

// quotaOf returns what bounds the messages and objects of all p's sessions. It needs the lock.
func (s *Server) quotaOf(p party) *session.Quota {
	if s.quotas[p] == nil {
		s.quotas[p] = session.NewQuota(s.Limits.filledIn(), max(descriptorShare(16), leastDescriptors))
	}
	return s.quotas[p]
}

// A share counts something of which no party may have more than half.
type share struct {
	total   int
	byParty map[party]int
}

func (s *share) check(p party, limit int, what string) error {
	if s.total >= limit {
		return fmt.Errorf("the server has reached its limit of %d %s", limit, what)
	}
	if p != (party{}) && s.byParty[p] >= (limit+1)/2 {
		return fmt.Errorf("this peer has half of the server's %d %s", limit, what)
	}
	return nil
}

func (s *share) add(p party, n int) {
	if s.byParty == nil {
		s.byParty = map[party]int{}
	}
	s.total += n
	if s.byParty[p] += n; s.byParty[p] == 0 {
		delete(s.byParty, p)
	}
}
