package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
	"github.com/go-svcmgr/servicemanager/internal/rpc/socket"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// A Dialer begins sessions. The zero value is ready to use, from any goroutine.
type Dialer struct {
	// DialContext, if set, makes the connections of a session, one after another.
	// It gets the parts of the address before and after the first colon, whatever
	// they are.
	DialContext func(ctx context.Context, network, address string) (net.Conn, error)

	// Insecure allows TCP to other hosts without a verified server certificate.
	Insecure bool
	// NoFiles does not ask to pass descriptors. Otherwise a session over a Unix
	// socket asks, and begins again without if the server refuses.
	NoFiles bool
	// MaxVersion is the highest version to agree to.
	MaxVersion Version
	// APILevel is the Android release that types such as Bundle are laid out for.
	// The default is the first that spoke the session's version: 33, 34 or 36.
	APILevel int

	// Outgoing is how many connections to call on, if the server takes so many.
	// Further calls wait for a free one. The default is 8.
	Outgoing int
	// Incoming is how many connections to be called on. The default is 4. With a
	// negative number there are none, and the server can call only from within a
	// call of ours.
	Incoming int
	// Limits bound the session.
	Limits Limits
}

// Dial begins a session as the zero [Dialer] does.
func Dial(ctx context.Context, address string) (*Session, error) {
	return new(Dialer).Dial(ctx, address)
}

// Dial begins a session with the server at unix:PATH, tcp:HOST:PORT or
// vsock:CID:PORT. It refuses TCP to other hosts with [ErrInsecure], unless the
// dialer is Insecure. The context governs only the beginning.
func (d *Dialer) Dial(ctx context.Context, address string) (*Session, error) {
	return d.dial(ctx, address, nil)
}

// A dialing is one attempt at a session.
type dialing struct {
	*Dialer
	linkOptions
	address string
	first   session.Config
}

func (d *Dialer) dialing(address string, secure securer) *dialing {
	return &dialing{Dialer: d, address: address, linkOptions: linkOptions{secure, false, d.Insecure, d.Limits.filledIn()}}
}

func (d *Dialer) dial(ctx context.Context, address string, secure securer) (*Session, error) {
	attempt := d.dialing(address, secure)
	s, err := attempt.begin(ctx, !d.NoFiles)
	// A server that takes no descriptors says so by hanging up.
	if attempt.first.FDs && errors.Is(err, errRefused) {
		s, err = attempt.begin(ctx, false)
	}
	if err != nil {
		return nil, fmt.Errorf("rpc: dialing %s: %w", address, cmp.Or(ctx.Err(), err))
	}
	return s, nil
}

var errRefused = errors.New("the server hung up: it does not admit this client, has reached a limit, or differs about TLS")

// connect makes one connection, and lets greet set it up in the time that is allowed.
func (d *dialing) connect(ctx context.Context, greet func(context.Context, *link) error) error {
	ctx, cancel := context.WithTimeout(ctx, d.limits.HandshakeTimeout)
	defer cancel()
	c, err := d.open(ctx)
	if err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() { _ = c.Close() })
	l, err := newLink(ctx, c, d.linkOptions)
	if err == nil {
		err = greet(ctx, l)
	}
	switch {
	case !stop() || ctx.Err() != nil:
		err = fmt.Errorf("the server did not answer within %v: %w", d.limits.HandshakeTimeout, ctx.Err())
	case errors.Is(err, session.ErrPeerLeft):
		err = errRefused
	}
	if err != nil {
		_ = c.Close()
	}
	return err
}

func (d *dialing) open(ctx context.Context) (net.Conn, error) {
	if d.DialContext != nil {
		network, address, _ := strings.Cut(d.address, ":")
		return d.DialContext(ctx, network, address)
	}
	network, address, err := socket.Split(d.address)
	if err != nil {
		return nil, err
	}
	var dialer net.Dialer
	if network == "tcp" && d.secure == nil && !d.insecure {
		dialer.Control = func(_, resolved string, _ syscall.RawConn) error {
			to, err := netip.ParseAddrPort(resolved)
			if err == nil && !to.Addr().Unmap().IsLoopback() && !to.Addr().IsUnspecified() {
				return ErrInsecure
			}
			return nil
		}
	}
	return socket.Dial(ctx, &dialer, network, address)
}

func (d *dialing) begin(ctx context.Context, wantFDs bool) (s *Session, err error) {
	defer func() {
		if err != nil && s != nil {
			_ = s.state.End(session.ErrClosed)
		}
	}()
	var threads int
	var id wire.ID
	err = d.connect(ctx, func(ctx context.Context, l *link) (err error) {
		if s, err = d.negotiate(l, wantFDs); err == nil {
			threads, id, err = s.state.Terms(ctx)
		}
		return err
	})
	outgoing := min(threads, orDefault(d.Outgoing, 8), maxConnections)
	incoming := min(max(cmp.Or(d.Incoming, 4), 0), maxConnections)
	for i := 1; err == nil && i < outgoing+incoming; i++ {
		err = d.connect(ctx, func(_ context.Context, l *link) error { return join(s.state, l, id, i >= outgoing) })
		if errors.Is(err, errRefused) {
			err = fmt.Errorf("the server hung up at connection %d of %d: it takes fewer, or its address leads to several servers",
				i+1, outgoing+incoming)
		}
	}
	return s, err
}

func (d *dialing) negotiate(l *link, wantFDs bool) (*Session, error) {
	d.first = session.Config{Limits: d.limits, FDs: wantFDs && l.carriesFDs, Peer: l.peer}
	hello := wire.Hello{Version: d.MaxVersion.wire()}
	if d.first.FDs {
		hello.FDMode, d.first.FDMode = wire.UnixFDs, wire.UnixFDs
	}
	if err := l.Say(wire.AppendReady(hello.Append(nil))); err != nil {
		return nil, err
	}
	var welcome [wire.WelcomeSize]byte
	if err := l.Expect(welcome[:]); err != nil {
		return nil, err
	}
	if d.first.Version = wire.ParseWelcome(welcome); d.first.Version > hello.Version {
		return nil, errNotRPC
	}
	s := newSession(d.first, d.APILevel, l.raw.RemoteAddr())
	return s, s.state.Call(l.Conn)
}

func join(s *session.Session, l *link, id wire.ID, reverse bool) error {
	if !samePeer(l.peer, s.Peer) || s.FDs && !l.carriesFDs {
		return errors.New("two of the session's connections lead to different servers")
	}
	hello := wire.Hello{Version: s.Version, Reverse: reverse, FDMode: s.FDMode, IDSize: wire.IDSize}
	greeting := append(hello.Append(nil), id[:]...)
	if !reverse {
		if err := l.Say(wire.AppendReady(greeting)); err != nil {
			return err
		}
		return s.Call(l.Conn)
	}
	if err := l.Say(greeting); err != nil {
		return err
	}
	if err := expectReady(l); err != nil {
		return err
	}
	serve, err := s.Serve(l.Conn)
	if err == nil {
		go serve()
	}
	return err
}
