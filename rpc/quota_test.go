package rpc_test

import (
	"context"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// With these limits, 16 bulky calls fill a peer's quota: each takes a buffer of 8,191 bytes.
func tight(timeout time.Duration) rpc.Limits {
	return rpc.Limits{MessageSize: 8191, QueuedBytes: 8191, PeerTimeout: timeout}
}

func bulky(p *binder.Parcel) { p.WriteRaw(make([]byte, 5000)) }

// holding returns an object that counts its calls and returns from none until proceed is closed.
func holding(proceed chan struct{}) (*binder.Object, *atomic.Int32) {
	calls := new(atomic.Int32)
	return handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		calls.Add(1)
		<-proceed
		return nil
	}), calls
}

func TestAPeersCallsWaitForItsQuota(t *testing.T) {
	proceed := make(chan struct{})
	object, calls := holding(proceed)
	server := &rpc.Server{Root: object, Limits: tight(time.Hour)}
	address := serve(t, server)
	var callers sync.WaitGroup
	begin := func(address string) {
		_, root := dial(t, lean, address)
		callers.Go(func() { assert.NoError(t, root.Call(background, testpeer.Descriptor, 1, bulky, nil)) })
	}
	for range 40 {
		begin(address)
	}
	eventually(t, "a full quota", func() bool { return calls.Load() >= 16 })
	_, same := dial(t, lean, address)
	assert.NoError(t, same.Ping(background), "a small call")
	begin(serveBy(t, server, "tcp:127.0.0.1:0", server.Serve))
	eventually(t, "another peer's call", func() bool { return calls.Load() >= 17 })
	assert.EqualValues(t, 17, calls.Load())
	close(proceed)
	callers.Wait()
}

func TestAQuotaThatStaysFullEndsTheSessionThatWaits(t *testing.T) {
	proceed := make(chan struct{})
	defer close(proceed)
	object, calls := holding(proceed)
	address := serve(t, &rpc.Server{Root: object, Limits: tight(time.Second)})
	for range 16 {
		_, root := dial(t, lean, address)
		send(t, root, 1, bulky)
	}
	eventually(t, "a full quota", func() bool { return calls.Load() == 16 })
	_, root := dial(t, lean, address)
	assert.ErrorIs(t, root.Call(background, testpeer.Descriptor, 1, bulky, nil), binder.ErrDeadObject)
}

func TestWhatWaitsForAPeerIsBounded(t *testing.T) {
	proceed := make(chan struct{})
	defer close(proceed)
	stalled, _ := holding(proceed)
	h := newHub(t, rpc.Limits{MessageSize: 1 << 20, QueuedBytes: 1 << 20})
	var owners []*rpc.Session
	// A call of this size fits no socket, so it waits unless it is the one being served.
	queue := func() (err error) {
		owners = append(owners, h.offer(t, rpc.Dialer{Outgoing: 1, Incoming: 1}, stalled))
		held := h.Held()
		defer held.Release()
		require.NoError(t, held.Send(background, testpeer.Descriptor, 1, nil))
		return held.Send(background, testpeer.Descriptor, 1, func(p *binder.Parcel) { p.WriteRaw(make([]byte, 600_000)) })
	}
	var err error
	for err == nil && len(owners) < 100 {
		err = queue()
	}
	require.ErrorContains(t, err, "waiting for the peer's sessions")
	for _, owner := range owners {
		require.NoError(t, owner.Close())
	}
	eventually(t, "room", func() bool { return queue() == nil })
}

func TestAPeersObjectsAreBounded(t *testing.T) {
	const limit = 100
	address := serve(t, &rpc.Server{Root: testpeer.New().Object, Limits: rpc.Limits{Objects: limit}})
	fill := func() (_ *rpc.Session, objects int) {
		session, root := dial(t, lean, address)
		for objects = 1; ; objects++ {
			child, err := testpeer.Object(background, root, testpeer.NewChild, nil)
			if err != nil {
				return session, objects
			}
			t.Cleanup(child.Release)
		}
	}
	var full []*rpc.Session
	for range 16 {
		session, objects := fill()
		require.Equal(t, limit, objects)
		full = append(full, session)
	}
	_, objects := fill()
	assert.Equal(t, 64, objects)
	for _, session := range full {
		require.NoError(t, session.Close())
	}
	eventually(t, "room", func() bool {
		session, objects := fill()
		return session.Close() == nil && objects == limit
	})
}

// lingering returns a socket whose last close blocks until the test ends.
func lingering(t *testing.T) *os.File {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.Close() })
	c, err := net.DialTCP("tcp", nil, net.TCPAddrFromAddrPort(netip.MustParseAddrPort(l.Addr().String())))
	require.NoError(t, err)
	defer c.Close()
	require.NoError(t, c.SetLinger(3600))
	require.NoError(t, c.SetWriteDeadline(time.Now().Add(200*time.Millisecond)))
	for block := make([]byte, 1<<20); err == nil; {
		_, err = c.Write(block)
	}
	f, err := c.File()
	require.NoError(t, err)
	return f
}

func TestADescriptorThatWillNotCloseHoldsNoLock(t *testing.T) {
	proceed := make(chan struct{})
	defer close(proceed)
	stalled, _ := holding(proceed)
	session, root := dial(t, lean, serve(t, &rpc.Server{Root: stalled}))
	for range 4 { // which fills the socket
		send(t, root, 1, func(p *binder.Parcel) { p.WriteRaw(make([]byte, 500_000)) })
	}
	f := lingering(t)
	send(t, root, 1, func(p *binder.Parcel) { p.WriteFile(f) })
	require.NoError(t, f.Close())

	go session.Close()
	await(t, session.Done())
	cause := make(chan error, 1)
	go func() { cause <- session.Err() }()
	assert.ErrorIs(t, await(t, cause), binder.ErrClosed)
}
