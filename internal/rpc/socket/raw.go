package socket

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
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
		wait    session.Wait
		pace    pace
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
	s.in.pace = newPace()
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

func (s *rawStream) Read(p []byte, withFDs bool, wait session.Wait) (int, []int, error) {
	s.in.atLeast, s.in.withFDs, s.in.wait = 1, withFDs, wait
	n, fds, err := s.read(p, 0)
	if n > 0 {
		s.in.pace.note()
	}
	return n, fds, err
}

func (s *rawStream) ReadFull(p []byte, patience time.Duration) error {
	s.in.atLeast, s.in.withFDs, s.in.wait = len(p), false, session.Idly
	_, _, err := s.read(p, patience)
	return err
}

func (s *rawStream) read(p []byte, patience time.Duration) (int, []int, error) {
	in := &s.in
	in.buffer = p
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
	in := &s.in
	wait := in.wait
	if in.wait = session.Idly; wait != session.Idly && !in.pace.linger(fd) && wait == session.Briefly {
		return true
	}
	for lingers := 0; in.n < in.atLeast; {
		var n int
		var err unix.Errno
		if in.withFDs {
			n, in.fds, err = receive(fd, in.buffer)
		} else {
			n, err = read(fd, in.buffer[in.n:])
		}
		switch {
		case err == unix.EAGAIN:
			if lingers++; in.patience != 0 && !in.timed && lingers <= 2 && in.pace.linger(fd) { // for the rest of a message
				continue
			}
			if in.startWaiting() {
				_ = s.SetReadDeadline(time.Now().Add(in.patience))
			}
			return wait == session.Briefly
		case err == unix.EINTR:
		case err != 0:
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

func (s *rawStream) Write(parts [][]byte, fds []int, patience time.Duration) error {
	_, err := s.write(parts, fds, true, patience)
	return err
}

func (s *rawStream) TryWrite(p []byte, fds []int) (int, error) {
	return s.write([][]byte{p}, fds, false, 0)
}

func (s *rawStream) write(parts [][]byte, fds []int, wait bool, patience time.Duration) (int, error) {
	out := &s.out
	out.parts, out.wait = append(out.parts[:0], parts...), wait
	own := out.parts // which the steps shorten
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
		n, err := send(fd, out.parts, out.fds)
		switch {
		case err == unix.EAGAIN:
			if out.startWaiting() {
				_ = s.SetWriteDeadline(time.Now().Add(out.patience))
			}
			return !out.wait
		case err == unix.EINTR:
		case err != 0:
			out.err = os.NewSyscallError("write", err)
			return true
		default:
			out.n, out.fds, out.parts = out.n+n, nil, skip(out.parts, n)
		}
	}
	return true
}

func send(fd uintptr, parts [][]byte, fds []int) (int, unix.Errno) {
	switch {
	case len(fds) > 0:
		n, err := unix.SendmsgBuffers(int(fd), parts, unix.UnixRights(fds...), nil, unix.MSG_NOSIGNAL)
		errno, _ := errors.AsType[unix.Errno](err)
		return n, errno
	case len(parts) == 1:
		return write(fd, parts[0])
	}
	return writeParts(fd, parts)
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
