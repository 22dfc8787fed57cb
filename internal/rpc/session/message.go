package session

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A Parcel is data, and what stands at certain places in it. Sending it fills
// those places in.
type Parcel struct {
	Data  []byte
	Items []Item // by offset
	// Sensitive has our copies of Data wiped, and asks the peer to wipe its own.
	Sensitive bool
}

// An Item is an object in a parcel or, if that is null, a descriptor.
type Item struct {
	Offset int
	Object Object
	FD     int
}

func (i *Item) isFD() bool { return i.Object == Object{} }

// A Message is a call or a reply that has arrived. It holds its items until Free.
type Message struct {
	Parcel
	s       *Session
	command wire.Command
	call    wire.Transaction
	// status is that of a reply, or else why the message is refused.
	status  bio.Status
	buffer  []byte
	counted struct{ fds, bytes int } // against the quota
}

const smallestBuffer = 9 // bits

// messages has a pool for each size of buffer, a power of two.
var messages [32]sync.Pool

func bufferClass(size int) int { return max(bits.Len(uint(size)), smallestBuffer) }

func newMessage(s *Session, size int) *Message {
	class := bufferClass(size)
	m, ok := messages[class].Get().(*Message)
	if !ok {
		m = &Message{buffer: make([]byte, 1<<class-1)}
	}
	m.s, m.buffer = s, m.buffer[:size]
	return m
}

// Free lets go of the message, and of the items that were not taken from it.
func (m *Message) Free() {
	for i := range m.Items {
		if item := &m.Items[i]; !item.isFD() {
			item.Object.Release()
		} else if item.FD >= 0 {
			_ = unix.Close(item.FD)
		}
	}
	clear(m.Items)
	if m.Sensitive {
		clear(m.buffer)
	}
	m.s.Quota.receivedFDs.add(-m.counted.fds)
	m.s.Quota.calls.add(-m.counted.bytes)
	m.counted.fds, m.counted.bytes = 0, 0
	m.s, m.Items, m.status, m.Sensitive = nil, m.Items[:0], bio.OK, false
	messages[bits.Len(uint(cap(m.buffer)))].Put(m)
}

// fdWeight is how many bytes a descriptor counts for against a limit.
const fdWeight = 16 << 10

// weight is what it costs to keep the message.
func (m *Message) weight() int {
	weight := cap(m.buffer)
	for i := range m.Items {
		if m.Items[i].isFD() {
			weight += fdWeight
		}
	}
	return weight
}

// parse takes the body apart, and takes over fds and the listed objects.
func (m *Message) parse(fds []int) (err error) {
	var payload wire.Payload
	if m.command == wire.CommandTransact {
		m.call, payload, err = wire.ParseTransaction(m.s.Version, m.buffer)
		m.Sensitive = m.call.Flags&wire.FlagClearBuffer != 0
	} else {
		var status int32
		status, payload, err = wire.ParseReply(m.s.Version, m.buffer)
		m.status = bio.Status(status)
	}
	if err != nil {
		closeAll(fds)
		return violation("%w", err)
	}
	m.Data = payload.Data
	if payload.Entries() == 0 && len(fds) == 0 {
		return nil
	}
	return m.takeItems(payload, fds)
}

func (m *Message) takeItems(payload wire.Payload, fds []int) error {
	s, taken := m.s, 0
	defer func() { closeAll(fds[taken:]) }()
	s.mu.Lock()
	defer s.unlock()
	before := len(s.nodes)
	for i := range payload.Entries() {
		item := Item{Offset: payload.Offset(i)}
		if wire.TypeAt(m.Data, item.Offset) == wire.TypeFD {
			if taken == len(fds) || wire.IndexAt(m.Data, item.Offset) != uint32(taken) {
				m.refuse(bio.BadValue)
				continue
			}
			item.FD = fds[taken]
			taken++
		} else {
			address, level := wire.BinderAt(m.Data, item.Offset)
			var err error
			if item.Object, err = s.receive(address, uint8(level)); err != nil {
				return err
			}
			if !wire.IsStability(level) {
				m.refuse(bio.BadType)
			}
		}
		m.Items = append(m.Items, item)
	}
	if taken != len(fds) {
		m.refuse(bio.BadValue)
	}
	if len(s.nodes) > max(before, s.objectLimit(0)) {
		m.refuse(bio.NoMemory)
	}
	return nil
}

func (m *Message) refuse(status bio.Status) { m.status = cmp.Or(m.status, status) }

func (m *Message) search(offset int) (int, bool) {
	return slices.BinarySearchFunc(m.Items, offset, func(item Item, offset int) int { return item.Offset - offset })
}

// ObjectAt returns a reference to the binder at offset, all of whose bytes must be there.
func (m *Message) ObjectAt(offset int) (Object, bio.Status) {
	i, listed := m.search(offset)
	switch {
	case listed && !m.Items[i].isFD():
		return m.Items[i].Object.retain(), bio.OK
	case listed || m.s.Version >= wire.V2:
		return Object{}, bio.BadType
	}
	// Before version 2, only reading a binder tells that it is one.
	address, level := wire.BinderAt(m.Data, offset)
	if !wire.IsStability(level) {
		return Object{}, bio.BadType
	}
	s := m.s
	s.mu.Lock()
	defer s.unlock()
	before := len(s.nodes)
	o, err := s.receive(address, uint8(level))
	if err != nil {
		return Object{}, bio.BadValue
	}
	m.Items = slices.Insert(m.Items, i, Item{Offset: offset, Object: o})
	if len(s.nodes) > max(before, s.objectLimit(0)) {
		return Object{}, bio.NoMemory
	}
	return o.retain(), bio.OK
}

// TakeFD returns the descriptor at offset for the caller to close, or -1.
func (m *Message) TakeFD(offset int) int {
	i, listed := m.search(offset)
	if !listed || !m.Items[i].isFD() {
		return -1
	}
	fd := m.Items[i].FD
	m.Items[i].FD = -1
	return fd
}

func closeAll(fds []int) {
	for _, fd := range fds {
		_ = unix.Close(fd)
	}
}
