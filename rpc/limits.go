package rpc

import (
	"errors"
	"fmt"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// Limits bound what one session can cost. A field that is zero has its default.
type Limits struct {
	// MessageSize bounds a call or a reply, in bytes. A larger one of ours fails
	// with binder.ErrFailedTransaction, and one of the peer's ends the session.
	// The default is libbinder's, just under 600 KiB; up to Android 15 that is 100,000.
	MessageSize int
	// Objects bounds the objects that the two sides have of each other. A call that
	// would add more fails. The default is 10,000.
	Objects int
	// QueuedCalls and QueuedBytes bound the one-way calls that wait, in each
	// direction. Past them Send fails with binder.ErrFailedTransaction, and the peer
	// is no longer read. A descriptor counts as 16 KiB. QueuedBytes bounds the calls
	// that are nested in one another too. The defaults are 10,000 and 4 MiB.
	QueuedCalls, QueuedBytes int
	// HandshakeTimeout bounds the set-up of a connection, TLS included. The default
	// is 10 seconds.
	HandshakeTimeout time.Duration
	// PeerTimeout ends a session whose peer stops in the middle of a message, does
	// not read a reply, or over TCP is no longer heard or takes no data. It bounds neither how long a
	// call takes nor how long a session is idle. The default is 30 seconds.
	PeerTimeout time.Duration
}

const largestMessageSize = 1 << 29

func (l Limits) filledIn() session.Limits {
	return session.Limits{
		MessageSize:      min(orDefault(l.MessageSize, wire.MaxBody), largestMessageSize),
		Objects:          orDefault(l.Objects, 10_000),
		QueuedCalls:      orDefault(l.QueuedCalls, 10_000),
		QueuedBytes:      orDefault(l.QueuedBytes, 4<<20),
		HandshakeTimeout: orDefault(l.HandshakeTimeout, 10*time.Second),
		PeerTimeout:      orDefault(l.PeerTimeout, 30*time.Second),
	}
}

func orDefault[T int | time.Duration](value, otherwise T) T {
	if value <= 0 {
		return otherwise
	}
	return value
}

// maxConnections bounds a session's connections in either direction.
const maxConnections = 1024

// A Version is a version of the wire protocol. The two sides agree on the highest
// that both speak. As a setting, the zero value means the latest.
type Version struct{ numberPlusOne uint8 }

// The stable versions.
var (
	Version0 = Version{1} // Android 13: no descriptors
	Version1 = Version{2} // Android 14 to 16 QPR1
	Version2 = Version{3} // Android 16 QPR2: objects can be relayed
)

// Number returns the version as it goes on the wire.
func (v Version) Number() int { return int(v.wire()) }

func (v Version) String() string { return fmt.Sprint("version ", v.Number()) }

func (v Version) wire() wire.Version {
	if v == (Version{}) {
		return wire.Latest
	}
	return wire.Version(v.numberPlusOne - 1)
}

// ErrInsecure is matched by the refusal of TCP that is neither loopback nor
// protected by TLS with client certificates.
var ErrInsecure = errors.New("TCP other than loopback needs TLS with client certificates, unless it is declared insecure")
