// Package wire encodes and decodes the messages of RPC binder, the protocol of
// libbinder's RpcServer and RpcSession. It does no I/O and keeps no state.
package wire

import "encoding/binary"

var le = binary.LittleEndian

// A Version is a stable version of the protocol.
type Version uint32

// The versions, by what they add.
const (
	V0 Version = iota // Android 13
	V1                // Android 14: a table of the descriptors in a parcel
	V2                // Android 16 QPR2: the table lists binders too

	Latest = V2
)

// An FDMode says how a session carries descriptors.
type FDMode uint8

// The modes that exist outside Trusty.
const (
	NoFDs FDMode = iota
	UnixFDs
)

// Sizes of what sets a connection up.
const (
	HelloSize   = 16
	IDSize      = 32
	WelcomeSize = 8
	ReadySize   = 8
)

// An ID names a session. Whoever knows it may ask to join.
type ID [IDSize]byte

// A Hello is the first thing that a client sends on a connection. The ID of the
// session to join follows it.
type Hello struct {
	Version Version
	Reverse bool // the server is to call on this connection, and the client to serve
	FDMode  FDMode
	IDSize  uint16 // 0 asks for a new session
}

// Append appends h to b.
func (h Hello) Append(b []byte) []byte {
	var raw [HelloSize]byte
	le.PutUint32(raw[:], uint32(h.Version))
	if h.Reverse {
		raw[4] = 1
	}
	raw[5] = byte(h.FDMode)
	le.PutUint16(raw[14:], h.IDSize)
	return append(b, raw[:]...)
}

// ParseHello is the inverse of Append.
func ParseHello(b [HelloSize]byte) Hello {
	return Hello{Version(le.Uint32(b[:])), b[4]&1 != 0, FDMode(b[5]), le.Uint16(b[14:])}
}

// AppendWelcome appends the server's answer to a request for a new session.
func AppendWelcome(b []byte, agreed Version) []byte { return le.AppendUint64(b, uint64(agreed)) }

// ParseWelcome is the inverse of AppendWelcome.
func ParseWelcome(b [WelcomeSize]byte) Version { return Version(le.Uint32(b[:])) }

const ready = "cci\x00"

// AppendReady appends what the calling side of a connection sends before its first call.
func AppendReady(b []byte) []byte { return append(b, ready+"\x00\x00\x00\x00"...) }

// IsReady reports whether b is what AppendReady appends.
func IsReady(b [ReadySize]byte) bool { return string(b[:len(ready)]) == ready }
