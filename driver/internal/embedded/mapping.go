package embedded

import (
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
)

func hasTransaction(commands []byte) bool {
	for {
		c, argument, ok := model.Cut(commands)
		if !ok || c == abi.BCTransaction || c == abi.BCReply {
			return ok
		}
		commands = commands[4+len(argument):]
	}
}

// pack copies m into a payload that borrows its descriptors. It returns nil if
// no receiver could take it, which makes the hub fail the transaction.
func pack(m *bio.Message) *model.Payload {
	dataSize := uint64(len(m.Data))
	size := model.Align(dataSize) + 8*uint64(len(m.Offsets))
	if size > abi.MapSize {
		return nil
	}
	payload := &model.Payload{Bytes: make([]byte, model.Align(dataSize), size)}
	copy(payload.Bytes, m.Data)
	for _, offset := range m.Offsets {
		payload.Bytes = le.AppendUint64(payload.Bytes, offset)
	}
	model.Descriptors(payload.Bytes, dataSize, func(object []byte) {
		payload.Files = append(payload.Files, bio.DecodeObject(object).FD())
	})
	if len(payload.Files) > maxFiles {
		return nil
	}
	return payload
}

// A mapping is the memory that stands in for the kernel's: the hub says where in
// it each received payload goes.
type mapping []byte

// An arrival is a transaction or reply that a read brought.
type arrival struct {
	command  abi.Command
	position int    // of the command, in the read
	offset   uint32 // of the buffer, in the mapping
	buffer   []byte
	dataSize uint64
}

// lastTransaction finds the transaction that ends a read, if there is one and it
// lies within the mapping.
func (m mapping) lastTransaction(commands []byte) (arrival, bool) {
	for position := 0; ; {
		c, data, ok := model.Cut(commands[position:])
		if !ok {
			return arrival{}, false
		}
		if c != abi.BRTransaction && c != abi.BRReply {
			position += 4 + len(data)
			continue
		}
		dataSize, offsetsSize, offset := le.Uint64(data[32:]), le.Uint64(data[40:]), le.Uint64(data[48:])-model.Base
		end, limit := offset+model.Align(dataSize)+offsetsSize, uint64(len(m))
		if max(dataSize, offsetsSize, offset, end) > limit {
			return arrival{}, false
		}
		return arrival{c, position, uint32(offset), m[offset:end], dataSize}, true
	}
}

// install writes the numbers of the descriptors that came into their objects,
// and reports whether there was one for each.
func (a arrival) install(fds []int) bool {
	count := 0
	model.Descriptors(a.buffer, a.dataSize, func(place []byte) {
		if count < len(fds) {
			object := bio.DecodeObject(place)
			object.Value = uint64(fds[count])
			object.Encode(place)
		}
		count++
	})
	return count == len(fds)
}

// retract takes a out of the read, and returns the read's new size. A caller must
// hear that its reply is lost; a callee need not know that it was called.
func (a arrival) retract(commands []byte) int {
	if a.command == abi.BRTransaction {
		return a.position
	}
	le.PutUint32(commands[a.position:], uint32(abi.BRFailedReply))
	return a.position + 4
}
