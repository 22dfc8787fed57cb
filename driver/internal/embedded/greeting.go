package embedded

import (
	"time"

	"golang.org/x/sys/unix"
)

// A connection begins with a greeting each way, the client's first. Its layout
// is the same in every version: the magic, the version and an error number.
const (
	magic        = "gobinder"
	wireVersion  = 1
	greetingSize = len(magic) + 8

	greetingTimeout = 20 * time.Second
)

type greeting struct {
	version uint32
	errno   unix.Errno // why the hub refuses
}

// send cannot block: a new socket has room.
func (g greeting) send(fd int) {
	b := le.AppendUint32(le.AppendUint32([]byte(magic), g.version), uint32(g.errno))
	// A failure shows when either side reads.
	_ = (&frameWriter{head: b}).flush(fd)
}

func readGreeting(s stream) (greeting, error) {
	var b [greetingSize]byte
	if err := readFull(s, b[:len(magic)]); err != nil {
		return greeting{}, err
	}
	if string(b[:len(magic)]) != magic {
		return greeting{}, errBadFrame
	}
	err := readFull(s, b[len(magic):])
	return greeting{le.Uint32(b[len(magic):]), unix.Errno(le.Uint32(b[len(magic)+4:]))}, err
}
