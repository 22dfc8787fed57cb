package socket

import (
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A rawStream makes its own system calls, and lets the runtime do the waiting.
// A deadline is set only once a call has to wait, which is rare where one is wanted.
type rawStream struct {
	net.Conn
	raw syscall.RawConn

	in struct {
		transfer
		buffer  []byte
		atLeast int
		withFDs bool
	}
	out struct {
		transfer
		parts [][]byte
		wait  bool
	}
}

// A transfer is the state of a read or a write, kept here so that neither allocates.
type transfer struct {
	step     func(fd uintptr) (done bool)
	n        int
	fds      []int
	err      error
	patience time.Duration
	timed    bool
}

func newRawStream(c net.Conn, raw syscall.RawConn) *rawStream {
	s := &rawStream{Conn: c, raw: raw}
	s.in.step, s.out.step = s.readStep, s.writeStep
	return s
}

// startWaiting reports whether a deadline is to be set now.
func (t *transfer) startWaiting() bool {
	if t.patience == 0 || t.timed {
		return false
	}
	t.timed = true
	return true
}

func (s *rawStream) Read(p []byte, withFDs bool) (int, []int, error) { return s.read(p, 1, withFDs, 0) }

func (s *rawStream) ReadFull(p []byte, patience time.Duration) error {
	_, _, err := s.read(p, len(p), false, patience)
	return err
}

func (s *rawStream) read(p []byte, atLeast int, withFDs bool, patience time.Duration) (int, []int, error) {
	in := &s.in
	in.buffer, in.atLeast, in.withFDs = p, atLeast, withFDs
	in.transfer = transfer{step: in.step, patience: patience}
	err := s.raw.Read(in.step)
	if in.timed {
		_ = s.SetReadDeadline(time.Time{})
	}
	if in.buffer = nil; err == nil {
		err = in.err
	}
	return in.n, in.fds, err
}

func (s *rawStream) readStep(fd uintptr) bool {
	for in := &s.in; in.n < in.atLeast; {
		var n int
		var err error
		if in.withFDs {
			n, in.fds, err = receive(int(fd), in.buffer)
		} else {
			n, err = unix.Read(int(fd), in.buffer[in.n:])
		}
		switch {
		case err == unix.EAGAIN: //nolint:errorlint // never wrapped
			if in.startWaiting() {
				_ = s.SetReadDeadline(time.Now().Add(in.patience))
			}
			return false
		case err == unix.EINTR: //nolint:errorlint // never wrapped
		case err != nil:
			in.err = os.NewSyscallError("read", err)
			return true
		case n == 0:
			in.err = io.EOF
			return true
		default:
			in.n += n
		}
	}
	return true
}

var controlBuffers = sync.Pool{New: func() any { return new(make([]byte, unix.CmsgSpace(4*wire.MaxFDs)+256)) }}

// receive returns fewer descriptors than were sent if the process has no room for them.
func receive(fd int, p []byte) (n int, fds []int, _ error) {
	buffer, _ := controlBuffers.Get().(*[]byte)
	defer controlBuffers.Put(buffer)
	n, size, _, _, err := unix.Recvmsg(fd, p, *buffer, unix.MSG_CMSG_CLOEXEC)
	if err != nil || size == 0 {
		return n, nil, err
	}
	messages, _ := unix.ParseSocketControlMessage((*buffer)[:size])
	for i := range messages {
		if rights, err := unix.ParseUnixRights(&messages[i]); err == nil {
			fds = append(fds, rights...)
		}
	}
	return n, fds, nil
}

func (s *rawStream) Write(parts [][]byte, fds []int, patience time.Duration) error {
	_, err := s.write(parts, fds, true, patience)
	return err
}

func (s *rawStream) TryWrite(p []byte, fds []int) (int, error) {
	return s.write([][]byte{p}, fds, false, 0)
}

func (s *rawStream) write(parts [][]byte, fds []int, wait bool, patience time.Duration) (int, error) {
	out := &s.out
	own := append(out.parts[:0], parts...)
	out.parts, out.wait = own, wait
	out.transfer = transfer{step: out.step, fds: fds, patience: patience}
	err := s.raw.Write(out.step)
	if out.timed {
		_ = s.SetWriteDeadline(time.Time{})
	}
	clear(own)
	if out.parts = own; err == nil {
		err = out.err
	}
	return out.n, err
}

func (s *rawStream) writeStep(fd uintptr) bool {
	for out := &s.out; len(out.parts) > 0; {
		n, err := send(int(fd), out.parts, out.fds)
		switch {
		case err == unix.EAGAIN: //nolint:errorlint // never wrapped
			if out.startWaiting() {
				_ = s.SetWriteDeadline(time.Now().Add(out.patience))
			}
			return !out.wait
		case err == unix.EINTR: //nolint:errorlint // never wrapped
		case err != nil:
			out.err = os.NewSyscallError("write", err)
			return true
		default:
			out.n, out.fds, out.parts = out.n+n, nil, skip(out.parts, n)
		}
	}
	return true
}

func send(fd int, parts [][]byte, fds []int) (int, error) {
	switch {
	case len(fds) > 0:
		return unix.SendmsgBuffers(fd, parts, unix.UnixRights(fds...), nil, unix.MSG_NOSIGNAL)
	case len(parts) == 1:
		return unix.Write(fd, parts[0])
	}
	return unix.Writev(fd, parts)
}

// skip drops the first n bytes.
func skip(parts [][]byte, n int) [][]byte {
	for len(parts) > 0 && n >= len(parts[0]) {
		n, parts = n-len(parts[0]), parts[1:]
	}
	if n > 0 {
		parts[0] = parts[0][n:]
	}
	return parts
}
