package rpc_test

import (
	"context"
	"errors"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

var (
	errNoMemory = binder.Status(bio.NoMemory)
	lean        = rpc.Dialer{Outgoing: 1, Incoming: -1}
)

func TestAMessageThatIsTooLargeFailsItsCall(t *testing.T) {
	_, root := dial(t, lean, serve(t, &rpc.Server{Root: handler(func(_ context.Context, size uint32, _, out *binder.Parcel) error {
		out.WriteRaw(make([]byte, size))
		return nil
	})}))
	const libbindersLimit = 614_384
	for excess, want := range map[int]error{-4: nil, 0: binder.ErrFailedTransaction} {
		assert.ErrorIs(t, root.Call(background, testpeer.Descriptor, uint32(libbindersLimit-24+excess), nil, nil), want)
		assert.ErrorIs(t, root.Call(background, testpeer.Descriptor, 1, func(p *binder.Parcel) {
			p.WriteRaw(make([]byte, libbindersLimit-40-len(token)+excess))
		}, nil), want)
	}
}

func TestObjectsAreCapped(t *testing.T) {
	for _, version := range versions {
		peer := testpeer.New()
		_, root := dial(t, rpc.Dialer{MaxVersion: version}, serve(t, &rpc.Server{Root: peer.Object, Limits: rpc.Limits{Objects: 3}}))
		child := callObject(t, root, testpeer.NewChild, nil)
		callObject(t, root, testpeer.NewChild, nil)
		_, err := testpeer.Object(background, root, testpeer.NewChild, nil)
		assert.Equal(t, errNoMemory, err)
		own := testpeer.New()
		released := own.Unreferenced()
		assert.Equal(t, errNoMemory, root.Call(background, testpeer.Descriptor, testpeer.Hold, args(own.Object), nil))
		await(t, released)
		child.Release()
		eventually(t, "room", func() bool { return peer.Children() == 1 })
		callObject(t, root, testpeer.NewChild, nil)
	}
}

// No reply goes to such a client that the releases could go out with.
func TestAClientThatOnlySendsGetsItsObjectsBack(t *testing.T) {
	arrived := make(chan *binder.Object)
	_, root := dial(t, lean, serve(t, &rpc.Server{Limits: rpc.Limits{Objects: 20}, Root: handler(func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
		arrived <- in.ReadObject()
		return nil
	})}))
	for range 100 {
		send(t, root, 1, args(binder.NewObject("", nil)))
		require.NotNil(t, await(t, arrived))
	}
}

func TestNestingIsCapped(t *testing.T) {
	_, root := dial(t, lean, serve(t, &rpc.Server{Root: testpeer.New().Object}))
	assert.Equal(t, 500, callInt(t, root, testpeer.Nest, args(testpeer.New().Object, 500)))
	_, err := testpeer.Int(background, root, testpeer.Nest, args(testpeer.New().Object, 1_000_000))
	assert.Equal(t, errNoMemory, err)
	assert.NoError(t, root.Ping(background))
}

func TestNoPeerTakesMoreThanHalf(t *testing.T) {
	for _, server := range []*rpc.Server{{MaxSessions: 4}, {MaxConnections: 4}} {
		server.Root = testpeer.New().Object
		local, network := serve(t, server), serveBy(t, server, "tcp:127.0.0.1:0", server.Serve)
		var last *rpc.Session
		for _, address := range []string{local, network} {
			dial(t, lean, address)
			last, _ = dial(t, lean, address)
			_, err := lean.Dial(background, address)
			assert.ErrorContains(t, err, "has reached a limit")
		}
		alias := lean
		alias.DialContext = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).DialContext
		alone := &rpc.Server{Root: server.Root, MaxSessions: server.MaxSessions / 2, MaxConnections: server.MaxConnections / 2}
		loopback := serveBy(t, alone, "tcp:127.0.0.1:0", alone.Serve)
		dial(t, lean, loopback)
		_, err := alias.Dial(background, loopback)
		assert.ErrorContains(t, err, "has reached a limit", "all of loopback is one peer")

		third := lean
		third.DialContext = func(context.Context, string, string) (net.Conn, error) {
			ends := socketPair(t)
			server.ServeConn(ends[0])
			return ends[1], nil
		}
		_, err = third.Dial(background, "")
		assert.ErrorContains(t, err, "has reached a limit")
		require.NoError(t, last.Close())
		eventually(t, "room", func() bool {
			session, err := lean.Dial(background, network)
			return err == nil && session.Close() == nil
		})
	}
}

func TestIncomingConnectionsAreCapped(t *testing.T) {
	_, err := (&rpc.Dialer{Incoming: 3}).Dial(background, serve(t, &rpc.Server{Concurrency: 1, MaxIncoming: 2}))
	assert.ErrorContains(t, err, "at connection 4 of 4")
}

// A relay waits for a slow owner, but not for ever, and not for a caller that has left.
func TestAStalledOwnerCostsItsCallersNoSession(t *testing.T) {
	proceed := make(chan struct{})
	defer close(proceed)
	peer := testpeer.New()
	h := hub{peer, serve(t, &rpc.Server{Root: peer.Object, MaxSessions: 6, Limits: rpc.Limits{QueuedCalls: 2, PeerTimeout: 50 * time.Millisecond}})}
	h.offer(t, rpc.Dialer{Incoming: 1}, handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		<-proceed
		return nil
	}))
	user, root, stalled := h.find(t, lean)
	for range 2000 {
		send(t, stalled, 1, nil)
	}
	assert.NoError(t, root.Ping(background))
	assert.NoError(t, user.Err())

	for range 4 { // more than there is room for
		var session *rpc.Session
		eventually(t, "room", func() bool { session, _ = lean.Dial(background, h.address); return session != nil })
		stalled := callObject(t, rootOf(t, session), testpeer.GetHeld, nil)
		ctx, cancel := context.WithTimeout(background, 10*time.Millisecond)
		assert.Equal(t, context.DeadlineExceeded, stalled.Ping(ctx))
		cancel()
		require.NoError(t, session.Close())
	}
}

func TestRoots(t *testing.T) {
	session, err := rpc.Dial(background, serve(t, &rpc.Server{}))
	require.NoError(t, err)
	defer session.Close()
	_, err = session.Root(background)
	assert.ErrorIs(t, err, binder.ErrUnexpectedNull)

	_, err = rpc.Dial(background, serve(t, &rpc.Server{NewRoot: func(*rpc.Session) (*binder.Object, error) { return nil, errors.New("no") }}))
	assert.ErrorContains(t, err, "does not admit this client")

	address := serve(t, &rpc.Server{NewRoot: func(own *rpc.Session) (*binder.Object, error) {
		return handler(func(ctx context.Context, _ uint32, _, out *binder.Parcel) error {
			out.WriteBool(rpc.SessionFrom(ctx) == own)
			return nil
		}), nil
	}})
	for range 2 {
		_, root := dial(t, lean, address)
		assert.Equal(t, 1, callInt(t, root, 1, nil))
	}
	assert.Nil(t, rpc.SessionFrom(background))
}

func TestListenReplacesOnlyADeadSocket(t *testing.T) {
	address := unixAddress(t)
	l, err := rpc.Listen(address)
	require.NoError(t, err)
	_, err = rpc.Listen(address)
	assert.ErrorContains(t, err, "in use")
	l.(*net.UnixListener).SetUnlinkOnClose(false)
	require.NoError(t, l.Close())
	l, err = rpc.Listen(address)
	require.NoError(t, err)
	require.NoError(t, l.Close())

	require.NoError(t, os.WriteFile(strings.TrimPrefix(address, "unix:"), nil, 0o600))
	_, err = rpc.Listen(address)
	assert.ErrorContains(t, err, "in use")
}

func TestBadAddressesSayWhatIsRight(t *testing.T) {
	for address, want := range map[string]string{"": "unix:PATH", "/a": "unix:PATH", "udp:a:1": "unix:PATH", "vsock:a": "both numbers", "vsock:5": "needs a CID"} {
		_, err := rpc.Dial(background, address)
		assert.ErrorContains(t, err, want)
	}
}
