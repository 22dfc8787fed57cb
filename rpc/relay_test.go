package rpc_test

import (
	"context"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A hub holds one client's object for others.
type hub struct {
	*testpeer.Peer
	address string
}

func newHub(t *testing.T, limits rpc.Limits) hub {
	peer := testpeer.New()
	return hub{peer, serve(t, &rpc.Server{Root: peer.Object, Limits: limits})}
}

func (h hub) offer(t *testing.T, dialer rpc.Dialer, o *binder.Object) *rpc.Session {
	session, root := dial(t, dialer, h.address)
	call(t, root, testpeer.Hold, args(o))
	return session
}

func (h hub) find(t *testing.T, dialer rpc.Dialer) (_ *rpc.Session, root, held *binder.Object) {
	session, root := dial(t, dialer, h.address)
	return session, root, callObject(t, root, testpeer.GetHeld, nil)
}

func TestRelayedObjectsWorkLikeOthers(t *testing.T) {
	h, service, own := newHub(t, rpc.Limits{}), testpeer.New(binder.WithStability(binder.StabilityVINTF)), testpeer.New()
	h.offer(t, rpc.Dialer{Incoming: 1}, service.Object)
	_, root, relayed := h.find(t, rpc.Dialer{Outgoing: 1, Incoming: 1})

	assert.Equal(t, binder.StabilityVINTF, relayed.Stability())
	assert.True(t, relayed.Equal(callObject(t, root, testpeer.GetHeld, nil)))
	assert.Equal(t, 1, callInt(t, relayed, testpeer.IsMine, args(relayed)))
	assert.Same(t, own.Object, callObject(t, relayed, testpeer.EchoBinder, args(own.Object)))
	assert.Equal(t, 20, callInt(t, relayed, testpeer.Nest, args(own.Object, 20)))
	assert.Equal(t, binder.ErrBadValue, relayed.Call(background, testpeer.Descriptor, testpeer.Fail, ints(-22), nil))
	echoBytes(t, relayed, 500_000)

	text, err := readFDs(t, relayed, own.Object, "a", "b")
	require.NoError(t, err)
	assert.Equal(t, "ab", text)
	f, err := openFD(relayed)
	require.NoError(t, err)
	defer f.Close()
	pong, _ := io.ReadAll(f)
	assert.Equal(t, "pong", string(pong))

	call(t, relayed, testpeer.Hold, args(own.Object))
	want := make([]int32, 1000)
	for i := range want {
		want[i] = int32(i)
		send(t, relayed, testpeer.NoteHeld, ints(want[i]))
	}
	eventually(t, "the callbacks", func() bool { return len(own.Notes()) == len(want) })
	assert.Equal(t, want, own.Notes())

	child := callObject(t, relayed, testpeer.NewChild, nil)
	assert.Equal(t, 1, service.Children())
	child.Release()
	eventually(t, "the release", func() bool { return service.Children() == 0 })
}

func TestDeathIsRelayed(t *testing.T) {
	h, service := newHub(t, rpc.Limits{}), testpeer.New()
	owner := h.offer(t, rpc.Dialer{}, service.Object)
	user, root, watched := h.find(t, rpc.Dialer{})
	_, _, watchedLate := h.find(t, rpc.Dialer{})
	_, _, called := h.find(t, rpc.Dialer{})
	leaver, _, left := h.find(t, rpc.Dialer{})
	dead := watched.Dead()

	call(t, left, testpeer.Hold, args(testpeer.New().Object))
	require.NoError(t, leaver.Close())
	await(t, service.Held().Dead())
	select {
	case <-dead:
		t.Fatal("the wrong object died")
	default:
	}

	require.NoError(t, owner.Close())
	await(t, dead)
	await(t, watchedLate.Dead())
	assert.ErrorIs(t, called.Ping(background), binder.ErrDeadObject)
	assert.NoError(t, root.Ping(background))
	assert.NoError(t, user.Err())
}

func TestRelayingIsRefusedWhereItWouldBeAGuess(t *testing.T) {
	for _, pair := range [][2]rpc.Version{{rpc.Version1, rpc.Version2}, {rpc.Version2, rpc.Version1}, {rpc.Version0, rpc.Version0}} {
		h, service := newHub(t, rpc.Limits{}), testpeer.New()
		owner := h.offer(t, rpc.Dialer{MaxVersion: pair[0]}, service.Object)
		_, root := dial(t, rpc.Dialer{MaxVersion: pair[1]}, h.address)
		_, err := testpeer.Object(background, root, testpeer.GetHeld, nil)
		assert.ErrorContains(t, err, "only version 2 says where the binders in a call are")
		assert.Same(t, service.Object, callObject(t, rootOf(t, owner), testpeer.GetHeld, nil), "going home is no relay")
	}
}

func TestARelayLendsNobodyItsIdentity(t *testing.T) {
	callers := make(chan binder.Caller, 2)
	address := serve(t, &rpc.Server{Root: handler(func(ctx context.Context, _ uint32, _, _ *binder.Parcel) error {
		caller, _ := binder.CallerFrom(ctx)
		callers <- caller
		return nil
	})})
	_, service := dial(t, rpc.Dialer{}, address)
	_, relayed := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: service}))
	call(t, service, 1, nil)
	assert.NotEqual(t, binder.NoUID, await(t, callers).UID)
	call(t, relayed, 1, nil)
	assert.Equal(t, binder.Caller{UID: binder.NoUID}, await(t, callers))
	send(t, relayed, 1, nil)
	assert.Equal(t, binder.Caller{UID: binder.NoUID}, await(t, callers))
}

func TestARelayedCallThatCannotCrossFailsAlone(t *testing.T) {
	h := newHub(t, rpc.Limits{})
	h.offer(t, rpc.Dialer{NoFiles: true}, testpeer.New().Object)
	_, _, relayed := h.find(t, rpc.Dialer{})
	_, err := readFDs(t, relayed, nil, "a")
	assert.Equal(t, errFDsNotAllowed, err)
	assert.NoError(t, relayed.Ping(background))
}
