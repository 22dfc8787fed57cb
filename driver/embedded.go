package driver

import (
	"context"
	"io"
	"time"

	"github.com/go-svcmgr/servicemanager/driver/internal/embedded"
)

// An Embedded is an embedded driver whose processes the program makes up as it
// likes, as a test or a sandbox does. [Host] is enough for a plain manager. It is
// safe for concurrent use.
type Embedded struct{ hub *embedded.Hub }

// Credentials are the uid and pid that a process's calls carry. As on the kernel,
// no process with the context manager's pid can call handle 0.
type Credentials struct {
	UID uint32
	PID int32
}

// NewEmbedded returns a driver with no processes.
func NewEmbedded() *Embedded { return &Embedded{embedded.NewHub()} }

// Open adds a process that lives in this one.
func (e *Embedded) Open(as Credentials) (*Device, error) {
	return newDevice(e.hub.Open(embedded.Credentials(as)))
}

// Listen makes the driver the device "unix:" + path, for this user. Whoever opens
// that has the credentials as, or its true ones if as is nil. Closing the result
// removes the socket, and ends the processes that came through it.
func (e *Embedded) Listen(path string, as *Credentials) (io.Closer, error) {
	listener, err := e.hub.Listen(path, embedded.ListenOptions{As: (*embedded.Credentials)(as)})
	if err != nil {
		return nil, public(err)
	}
	return socket{listener}, nil
}

type socket struct{ listener *embedded.Listener }

func (s socket) Close() error {
	s.listener.Close()
	return nil
}

// AwaitCallbacks returns once every one-way call that the context manager has made
// was served, or with the error of ctx.
func (e *Embedded) AwaitCallbacks(ctx context.Context) error {
	for ; e.hub.HasCallbacks(); time.Sleep(time.Millisecond) {
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Close ends every process. Their devices fail with [ErrGone].
func (e *Embedded) Close() error {
	e.hub.Close()
	return nil
}
