package embedded

import (
	"encoding/binary"
	"errors"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
)

var le = binary.LittleEndian

// After the greeting, each socket carries one request and then its response, in
// turns. Both are frames: a header of five 32-bit words (kind, thread, value and
// the sizes of the two parts), driver commands, and a transaction's payload.
// Descriptors come with the first byte.
const (
	headerSize  = 20
	maxCommands = 1024
	maxFiles    = 253 // what the kernel lets one message carry

	noPayload = 1<<32 - 1 // in place of its size
)

// The kinds of request, and what their value is.
const (
	opExchange      uint32 = iota + 1 // room to read into; the response has the bytes consumed
	opBecomeManager                   // node flags
	opSetMaxThreads                   // the number
	opStrongCount                     // a handle; the response has the count
	opExitThread
	opInterrupt
	opReject    // the offset of a buffer whose descriptors did not arrive
	opNewSocket // the response brings one more socket to the same process
)

// errnoGone is the response to a process that has ended.
const errnoGone = unix.EBADF

var errBadFrame = errors.New("malformed frame")

// A frame is a request or a response.
type frame struct {
	kind     uint32 // of a response: an error number, or 0
	thread   uint32
	value    uint32
	commands []byte
	payload  *model.Payload
}

func (f *frame) takePayload() *model.Payload {
	payload := f.payload
	f.payload = nil
	return payload
}

// A stream is one end of a socket.
type stream interface {
	// receive returns at least one byte or an error. Descriptors that came are
	// described in control, or dropped if it has no room for them.
	receive(data, control []byte) (n, controlSize int, err error)
}

// A frameReader reads frames, most with one system call.
type frameReader struct {
	stream  stream
	buffer  [headerSize + 2*maxCommands]byte
	control [16 + 4*maxFiles + 4]byte
	// early is what arrived of the payload along with the head.
	early []byte
}

// readHead reads a frame up to its payload, which has this size or none if it is
// negative. The commands are valid until the next frame. The descriptors are the
// caller's even after an error.
func (r *frameReader) readHead(f *frame) (size int, fds []int, err error) {
	have, controlSize, err := r.stream.receive(r.buffer[:], r.control[:])
	if err != nil {
		return 0, nil, err
	}
	fds = parseRights(r.control[:controlSize])
	if have, err = r.readUpTo(have, headerSize); err != nil {
		return 0, fds, err
	}
	commandsSize, payloadSize := le.Uint32(r.buffer[12:]), le.Uint32(r.buffer[16:])
	if commandsSize > maxCommands || payloadSize > abi.MapSize && payloadSize != noPayload {
		return 0, fds, errBadFrame
	}
	size, end := int(int32(payloadSize)), headerSize+int(commandsSize)
	if have, err = r.readUpTo(have, end); err != nil {
		return 0, fds, err
	}
	if have-end > max(size, 0) || size < 0 && len(fds) > 0 {
		return 0, fds, errBadFrame
	}
	*f = frame{kind: le.Uint32(r.buffer[:]), thread: le.Uint32(r.buffer[4:]), value: le.Uint32(r.buffer[8:]),
		commands: r.buffer[headerSize:end]}
	r.early = r.buffer[end:have]
	return size, fds, nil
}

func (r *frameReader) readUpTo(have, want int) (int, error) {
	if have >= want {
		return have, nil
	}
	return want, readFull(r.stream, r.buffer[have:want])
}

// readPayload fills into, which has the size that readHead gave.
func (r *frameReader) readPayload(into []byte) error {
	return readFull(r.stream, into[copy(into, r.early):])
}

// skipPayload reads a payload of this size and keeps none of it.
func (r *frameReader) skipPayload(size int) error {
	scrap := r.buffer[headerSize+maxCommands:]
	for size -= len(r.early); size > 0; size -= len(scrap) {
		if err := readFull(r.stream, scrap[:min(size, len(scrap))]); err != nil {
			return err
		}
	}
	return nil
}

func readFull(s stream, into []byte) error {
	for len(into) > 0 {
		n, _, err := s.receive(into, nil)
		if err != nil {
			return err
		}
		into = into[n:]
	}
	return nil
}

func parseRights(control []byte) (fds []int) {
	if len(control) == 0 {
		return nil
	}
	messages, _ := unix.ParseSocketControlMessage(control)
	for i := range messages {
		rights, _ := unix.ParseUnixRights(&messages[i])
		fds = append(fds, rights...)
	}
	return fds
}

// A frameWriter holds what is left to send of a frame.
type frameWriter struct {
	head, rest []byte
	rights     []byte
	buffer     []byte
}

// load copies a small payload behind the head, so that one write sends both.
func (w *frameWriter) load(f *frame) {
	size := uint32(noPayload)
	w.rest, w.rights = nil, nil
	if f.payload != nil {
		size, w.rest = uint32(len(f.payload.Bytes)), f.payload.Bytes
		if len(f.payload.Files) > 0 {
			w.rights = unix.UnixRights(f.payload.Files...)
		}
	}
	w.buffer = w.buffer[:0]
	for _, word := range [...]uint32{f.kind, f.thread, f.value, uint32(len(f.commands)), size} {
		w.buffer = le.AppendUint32(w.buffer, word)
	}
	w.buffer = append(w.buffer, f.commands...)
	if len(w.rest) <= maxCommands {
		w.buffer, w.rest = append(w.buffer, w.rest...), nil
	}
	w.head = w.buffer
}

// flush sends what it can. If the kernel refuses the descriptors, the frame goes
// without them, which fails its transaction and nothing else.
func (w *frameWriter) flush(fd int) error {
	for len(w.head) > 0 {
		n, err := unix.SendmsgN(fd, w.head, w.rights, nil, unix.MSG_NOSIGNAL)
		switch {
		case err == nil:
			w.head, w.rights = w.head[n:], nil
		case errors.Is(err, unix.EINTR):
		case w.rights != nil && !errors.Is(err, unix.EAGAIN):
			w.rights = nil
		default:
			return err
		}
		if len(w.head) == 0 {
			w.head, w.rest = w.rest, nil
		}
	}
	return nil
}
