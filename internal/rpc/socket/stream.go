package socket

import (
	"io"
	"net"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// NewStream returns a stream over top, which is c or a layer such as TLS on it.
func NewStream(top, c net.Conn, layered bool) session.Stream {
	if !layered {
		switch c.(type) {
		case *net.UnixConn, *net.TCPConn, *vsockConn: // a wrapper's Read and Write must not be bypassed
			if raw, err := c.(syscall.Conn).SyscallConn(); err == nil {
				return newRawStream(c, raw)
			}
		}
	}
	return plainStream{top, c}
}

// CarriesFDs reports whether a stream directly over c can.
func CarriesFDs(c net.Conn) bool {
	_, ok := c.(*net.UnixConn)
	return ok && hasRecvmsg()
}

// A plainStream works on any connection.
type plainStream struct {
	top net.Conn
	// Closing a TLS connection may wait for the peer; closing what is under it does not.
	io.Closer
}

func (s plainStream) Read(p []byte, _ bool, wait session.Wait) (int, []int, error) {
	if wait == session.Briefly {
		return 0, nil, nil
	}
	n, err := io.ReadAtLeast(s.top, p, 1)
	return n, nil, err
}

func (s plainStream) ReadFull(p []byte, patience time.Duration) error {
	if patience != 0 {
		_ = s.top.SetReadDeadline(time.Now().Add(patience))
		defer func() { _ = s.top.SetReadDeadline(time.Time{}) }()
	}
	_, err := io.ReadFull(s.top, p)
	return err
}

func (s plainStream) Write(parts [][]byte, _ []int, patience time.Duration) error {
	if patience != 0 {
		_ = s.top.SetWriteDeadline(time.Now().Add(patience))
		defer func() { _ = s.top.SetWriteDeadline(time.Time{}) }()
	}
	for _, part := range parts {
		if len(part) == 0 {
			continue
		}
		if _, err := s.top.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func (plainStream) TryWrite([]byte, []int) (int, error) { return 0, nil }
