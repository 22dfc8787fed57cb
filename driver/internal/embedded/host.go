package embedded

import (
	"os"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// Host makes a hub with a socket at path, and returns the connection for its
// context manager. Clients wait at the socket until that has become the manager,
// so none finds the place empty or takes it. Closing the connection ends the hub
// and removes the socket.
func Host(path string, options ListenOptions) (abi.Conn, error) {
	hub := NewHub()
	listener, err := hub.bind(path, options)
	if err != nil {
		return nil, err
	}
	c, err := hub.open(Prefix+path, Credentials{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())})
	if err != nil {
		listener.Close()
		return nil, err
	}
	return &hostConn{Conn: c, listener: listener}, nil
}

type hostConn struct {
	abi.Conn
	listener *Listener
}

func (c *hostConn) BecomeContextManager(securityContexts bool) error {
	err := c.Conn.BecomeContextManager(securityContexts)
	if err == nil {
		c.listener.serve()
	}
	return err
}

func (c *hostConn) Close() error {
	// All at once, so that no client sees the others die first.
	c.listener.hub.Close()
	c.listener.Close()
	return c.Conn.Close()
}
