package rpc_test

import (
	"context"
	"net"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/rpc"
)

var nobody = binder.Caller{UID: binder.NoUID}

// A witness is an object that tells who has called it, and calls its argument.
type witness struct {
	*binder.Object
	callers chan binder.Caller
}

func newWitness(t *testing.T) witness {
	callers := make(chan binder.Caller, 1)
	return witness{handler(func(ctx context.Context, code uint32, in, _ *binder.Parcel) error {
		caller, remote := binder.CallerFrom(ctx)
		assert.True(t, remote)
		callers <- caller
		if other := in.ReadObject(); other != nil {
			call(t, other, code, args(nil))
		}
		return nil
	}), callers}
}

// introduce returns who each side takes the other for.
func introduce(t *testing.T, begin func(*rpc.Server) *rpc.Session) (client, server binder.Caller) {
	ofServer, ofClient := newWitness(t), newWitness(t)
	session := begin(&rpc.Server{Root: ofServer.Object})
	call(t, rootOf(t, session), 1, args(ofClient.Object))
	client, server = <-ofServer.callers, <-ofClient.callers
	assert.Equal(t, server, session.Peer())
	return client, server
}

func TestOnlyAnAcceptedUnixPeerHasAUID(t *testing.T) {
	for _, name := range []string{"unix", "tcp", "pipe"} {
		client, server := introduce(t, func(s *rpc.Server) *rpc.Session { return transports[name](t, s, lean) })
		assert.Equal(t, nobody, server, name)
		if name == "unix" {
			client.SecurityContext = "" // depends on the machine
			assert.Equal(t, binder.Caller{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())}, client)
		} else {
			assert.Equal(t, nobody, client, name)
		}
	}
	client, _ := introduce(t, func(s *rpc.Server) *rpc.Session {
		session, err := (&rpc.Dialer{DialContext: func(context.Context, string, string) (net.Conn, error) {
			ends := socketPair(t)
			s.ServeConn(ends[0])
			return ends[1], nil
		}}).Dial(background, "")
		require.NoError(t, err)
		return session
	})
	assert.Equal(t, nobody, client, "the credentials of a pair are its maker's")
}

// A distant connection or listener is on loopback, and claims not to be.
type distantConn struct{ net.Conn }

type distantListener struct {
	net.Listener
	bound bool // its own address is distant too
}

var distantAddr = &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1}

func (distantConn) RemoteAddr() net.Addr { return distantAddr }

func (l distantListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return distantConn{c}, err
}

func (l distantListener) Addr() net.Addr {
	if l.bound {
		return distantAddr
	}
	return l.Listener.Addr()
}

func dialDistant(ctx context.Context, network, address string) (net.Conn, error) {
	c, err := new(net.Dialer).DialContext(ctx, network, address)
	return distantConn{c}, err
}

const loopback = "tcp:127.0.0.1:0"

func TestPlainTCPIsClosedByDefault(t *testing.T) {
	l, err := rpc.Listen(loopback)
	require.NoError(t, err)
	assert.ErrorIs(t, new(rpc.Server).Serve(distantListener{l, true}), rpc.ErrInsecure)

	closed := &rpc.Server{}
	_, err = rpc.Dial(background, serveBy(t, closed, loopback, func(l net.Listener) error { return closed.Serve(distantListener{l, false}) }))
	assert.ErrorContains(t, err, "hung up")

	client, _ := introduce(t, func(open *rpc.Server) *rpc.Session {
		open.Insecure = true
		address := serveBy(t, open, loopback, func(l net.Listener) error { return open.Serve(distantListener{l, true}) })
		_, err := (&rpc.Dialer{DialContext: dialDistant}).Dial(background, address)
		assert.ErrorIs(t, err, rpc.ErrInsecure)
		session, err := (&rpc.Dialer{DialContext: dialDistant, Insecure: true}).Dial(background, address)
		require.NoError(t, err)
		return session
	})
	assert.Equal(t, nobody, client)
}

func TestASessionCannotBeJoinedByAnotherPeer(t *testing.T) {
	server := &rpc.Server{}
	addresses := []string{serve(t, server)[len("unix:"):]}
	_, err := (&rpc.Dialer{DialContext: func(context.Context, string, string) (net.Conn, error) {
		if len(addresses) == 0 {
			ends := socketPair(t)
			server.ServeConn(ends[0])
			return ends[1], nil
		}
		defer func() { addresses = nil }()
		return net.Dial("unix", addresses[0])
	}, Outgoing: 1}).Dial(background, "")
	assert.ErrorContains(t, err, "hung up at connection 2")
}
