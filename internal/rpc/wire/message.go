package wire

import (
	"errors"
	"fmt"
)

// A Command is the kind of a message.
type Command uint32

// The commands.
const (
	CommandTransact Command = iota
	CommandReply
	CommandRelease // libbinder's dec-strong
)

// Sizes of the fixed parts of messages.
const (
	HeaderSize      = 16
	TransactionSize = 40
	ReleaseSize     = 16

	// MaxBody is the largest body that libbinder sends, from Android 16.
	MaxBody = 600<<10 - HeaderSize - 1
	// MaxFDs is how many descriptors the kernel passes at once.
	MaxFDs = 253
)

// A Header precedes every message's body.
type Header struct {
	Command Command
	Size    uint32
}

func (h Header) append(b []byte) []byte {
	return le.AppendUint64(le.AppendUint64(b, uint64(h.Command)|uint64(h.Size)<<32), 0)
}

// ParseHeader reads the first HeaderSize bytes of b.
func ParseHeader(b []byte) Header { return Header{Command(le.Uint32(b)), le.Uint32(b[4:])} }

// An Address names an object within a session. Zero is the session itself.
type Address uint64

const (
	addressInUse    = 1
	addressOfServer = 2
)

// NewAddress returns the address with this number among one side's.
func NewAddress(ofServer bool, number uint32) Address {
	a := Address(number)<<32 | addressInUse
	if ofServer {
		a |= addressOfServer
	}
	return a
}

// OfServer reports whether the server owns the object.
func (a Address) OfServer() bool { return a&addressOfServer != 0 }

// Valid reports whether NewAddress could have returned a.
func (a Address) Valid() bool { return uint32(a)&^addressOfServer == addressInUse }

func (a Address) String() string {
	switch {
	case !a.Valid():
		return fmt.Sprintf("%#x", uint64(a))
	case a.OfServer():
		return fmt.Sprintf("server#%d", a>>32)
	}
	return fmt.Sprintf("client#%d", a>>32)
}

// The codes of calls to address zero.
const (
	CodeRoot       = 0
	CodeMaxThreads = 1
	CodeSessionID  = 2
	// CodeWatch is ours: it asks to be told when the relayed object, whose address
	// is the parcel, dies. libbinder answers that it knows no such code.
	CodeWatch = '_'<<24 | 'D'<<16 | 'T'<<8 | 'H'
)

// The flags of a call.
const (
	FlagOneWay      = 0x01 // it gets no reply
	FlagClearBuffer = 0x20 // it and its reply are to be wiped after use
)

// A Transaction is a call, without its parcel.
type Transaction struct {
	Target Address
	Code   uint32
	Flags  uint32
	Number uint64 // of a one-way call, among those to Target
	// Relayed says that the sender only passes the call on. It lies in a word that
	// libbinder leaves zero and does not read.
	Relayed bool
}

// Append appends everything that precedes a parcel of this size, with so many entries in its table.
func (t *Transaction) Append(b []byte, size, entries int) []byte {
	b = Header{CommandTransact, uint32(TransactionSize + size + 4*entries)}.append(b)
	b = le.AppendUint64(b, uint64(t.Target))
	b = le.AppendUint64(b, uint64(t.Code)|uint64(t.Flags)<<32)
	b = le.AppendUint64(b, t.Number)
	b = le.AppendUint64(b, uint64(size))
	return le.AppendUint64(b, bit(t.Relayed)<<32)
}

// ParseTransaction takes the body of a call apart.
func ParseTransaction(v Version, body []byte) (Transaction, Payload, error) {
	if len(body) < TransactionSize {
		return Transaction{}, Payload{}, errShort
	}
	t := Transaction{
		Target: Address(le.Uint64(body)), Code: le.Uint32(body[8:]), Flags: le.Uint32(body[12:]),
		Number: le.Uint64(body[16:]), Relayed: le.Uint32(body[36:]) == 1,
	}
	payload, err := split(v, body[TransactionSize:], le.Uint32(body[24:]))
	return t, payload, err
}

// ReplySize returns the size of a reply's body without its parcel.
func ReplySize(v Version) int {
	if v == V0 {
		return 4
	}
	return 20
}

// AppendReply is like [Transaction.Append], for a reply.
func AppendReply(b []byte, v Version, status int32, size, entries int) []byte {
	b = Header{CommandReply, uint32(ReplySize(v) + size + 4*entries)}.append(b)
	b = le.AppendUint32(b, uint32(status))
	if v == V0 {
		return b
	}
	return le.AppendUint64(le.AppendUint64(b, uint64(size)), 0)
}

// ParseReply takes the body of a reply apart.
func ParseReply(v Version, body []byte) (status int32, _ Payload, _ error) {
	if len(body) < ReplySize(v) {
		return 0, Payload{}, errShort
	}
	var size uint32
	if v != V0 {
		size = le.Uint32(body[4:])
	}
	payload, err := split(v, body[ReplySize(v):], size)
	return int32(le.Uint32(body)), payload, err
}

// A Release gives back references to an object.
type Release struct {
	Address Address
	Amount  uint32
	// Died is the answer to CodeWatch, and is sent to nobody who has not asked.
	Died bool
}

// Append appends the whole message.
func (r Release) Append(b []byte) []byte {
	b = Header{CommandRelease, ReleaseSize}.append(b)
	return le.AppendUint64(le.AppendUint64(b, uint64(r.Address)), uint64(r.Amount)|bit(r.Died)<<32)
}

// ParseRelease reads the first ReleaseSize bytes of body.
func ParseRelease(body []byte) Release {
	return Release{Address(le.Uint64(body)), le.Uint32(body[8:]), le.Uint32(body[12:]) == 1}
}

var errShort = errors.New("a message is shorter than its own header")

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
