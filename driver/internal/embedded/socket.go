package embedded

import (
	"errors"
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// A blockingSocket is a client's end. Its user is locked to an OS thread, for
// which sleeping in the kernel is much cheaper than Go's poller.
type blockingSocket int

func (s blockingSocket) receive(data, control []byte) (n, controlSize int, err error) {
	for {
		n, controlSize, err = receiveMessage(int(s), data, control)
		if !errors.Is(err, unix.EINTR) {
			if n == 0 && err == nil {
				err = io.EOF
			}
			return n, controlSize, err
		}
	}
}

// A polledSocket is the hub's end, which costs no thread while it waits.
type polledSocket struct {
	file *os.File
	raw  syscall.RawConn

	// The arguments and results of receive, kept here to spare a closure.
	data, control  []byte
	n, controlSize int
	err            error
	tryReceive     func(fd uintptr) bool
}

// newPolledSocket takes over fd, which must be non-blocking.
func newPolledSocket(fd int) *polledSocket {
	s := &polledSocket{file: os.NewFile(uintptr(fd), "binder socket")}
	s.raw, _ = s.file.SyscallConn() // fails only for a nil file
	s.tryReceive = func(fd uintptr) bool {
		s.n, s.controlSize, s.err = blockingSocket(fd).receive(s.data, s.control)
		return !errors.Is(s.err, unix.EAGAIN)
	}
	return s
}

func (s *polledSocket) receive(data, control []byte) (n, controlSize int, err error) {
	s.data, s.control = data, control
	err = s.raw.Read(s.tryReceive)
	s.data = nil
	if err != nil {
		return 0, 0, err
	}
	return s.n, s.controlSize, s.err
}

// shutDown ends reads and writes at both ends. Unlike closing, it never waits.
func (s *polledSocket) shutDown() {
	_ = s.raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RDWR) })
}

func receiveMessage(fd int, data, control []byte) (n, controlSize int, err error) {
	n, controlSize, _, _, err = unix.Recvmsg(fd, data, control, unix.MSG_CMSG_CLOEXEC)
	return n, controlSize, err
}

func peerOf(fd int) (Credentials, error) {
	peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return Credentials{}, err
	}
	return Credentials{UID: peer.Uid, PID: peer.Pid}, nil
}
