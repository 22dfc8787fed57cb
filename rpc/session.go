package rpc

import (
	"context"
	"fmt"
	"net"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/socket"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

var bridge = session.Binder.(session.Bridge[*binder.Object])

// A Session is what a client and a server have between them. It is safe for
// concurrent use.
//
// It ends when either side closes it, when a connection fails, and when the
// client has had objects and neither side has one of the other's any more. So a
// client that releases its objects need not close it.
type Session struct {
	state  *session.Session
	remote net.Addr
}

var firstAPILevels = [...]int{wire.V0: 33, wire.V1: 34, wire.V2: 36}

func newSession(config session.Config, apiLevel int, remote net.Addr) *Session {
	config.APILevel = dialect.FormatFor(orDefault(apiLevel, firstAPILevels[config.Version])).API
	s := &Session{session.New(config), remote}
	s.state.Public = s
	return s
}

// SessionFrom returns the session whose call is being served with ctx, or nil.
func SessionFrom(ctx context.Context) *Session {
	f := session.FrameFrom(ctx)
	if f == nil {
		return nil
	}
	s, _ := f.Session().Public.(*Session)
	return s
}

// Root returns the server's root object, for the caller to release. It fails with
// binder.ErrUnexpectedNull if the server has none.
func (s *Session) Root(ctx context.Context) (*binder.Object, error) {
	if s.state.Server {
		return nil, fmt.Errorf("%w: a client has no root object", binder.ErrInvalidOperation)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	root, err := s.state.Root(ctx)
	if err != nil {
		return nil, bridge.Error(err)
	}
	if root == (session.Object{}) {
		return nil, fmt.Errorf("%w: the server has no root object", binder.ErrUnexpectedNull)
	}
	return bridge.Wrap(root), nil
}

// Peer returns who the other side is, as [binder.CallerFrom] does for its calls.
func (s *Session) Peer() binder.Caller { return binder.Caller(s.state.Peer) }

// RemoteAddr returns the other side's address, on the first connection.
func (s *Session) RemoteAddr() net.Addr { return s.remote }

// Version returns the version that the two sides agreed on.
func (s *Session) Version() Version { return Version{uint8(s.state.Version) + 1} }

// Done returns a channel that is closed when the session has ended.
func (s *Session) Done() <-chan struct{} { return s.state.Done() }

// Err returns nil while the session lasts. Then its error matches
// binder.ErrClosed if this side ended it in good order, and otherwise
// binder.ErrDeadObject.
func (s *Session) Err() error { return bridge.Error(s.state.Err()) }

// Close ends the session. Calls that are waiting fail with binder.ErrClosed, and
// the peer sees our objects die. One-way calls that are not yet written get a
// second to go out. Close does not wait for handlers.
func (s *Session) Close() error {
	s.state.Close()
	return nil
}

// A securer puts TLS on a connection. It returns the peer's certificate if that was verified.
type securer func(ctx context.Context, c net.Conn) (_ net.Conn, certificate string, _ error)

// A link is a connection that is ready for the protocol's own set-up.
type link struct {
	*session.Conn
	raw        net.Conn
	peer       session.Peer
	carriesFDs bool
}

type linkOptions struct {
	secure             securer // nil for none
	accepted, insecure bool
	limits             session.Limits
}

func newLink(ctx context.Context, c net.Conn, o linkOptions) (*link, error) {
	l := &link{raw: c, peer: socket.Identify(c, o.accepted), carriesFDs: o.secure == nil && socket.CarriesFDs(c)}
	socket.KeepAlive(c, o.limits.PeerTimeout)
	top := c
	if o.secure != nil {
		var err error
		if top, l.peer.Certificate, err = o.secure(ctx, c); err != nil {
			return nil, err
		}
	}
	if l.peer.Certificate == "" && !o.insecure && socket.IsExposed(c.RemoteAddr()) {
		return nil, ErrInsecure
	}
	l.Conn = session.NewConn(socket.NewStream(top, c, o.secure != nil))
	return l, nil
}

// samePeer reports whether two connections may be of one session. A process may
// have had another connect for it, so the pid does not count.
func samePeer(a, b session.Peer) bool {
	a.PID = b.PID
	return a == b
}
