package rpc_test

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// eager has one connection, so that a two-way call comes after all that it has written.
var eager = rpc.Dialer{Outgoing: 1, Incoming: -1, Limits: rpc.Limits{QueuedCalls: 1 << 20, QueuedBytes: 1 << 30}}

// flood returns when the hub has dealt with so many one-way calls to the object that it holds.
func (h hub) flood(t *testing.T, calls, size int) *binder.Object {
	_, root, held := h.find(t, eager)
	payload := make([]byte, size)
	for range calls {
		send(t, held, 1, func(p *binder.Parcel) { p.WriteRaw(payload) })
	}
	send(t, root, testpeer.Note, ints(1))
	eventually(t, "a call to another object", func() bool { return len(h.Notes()) == 1 })
	return held
}

func TestASlowOwnerDoesNotSetItsCallersPace(t *testing.T) {
	t.Parallel()
	h := newHub(t, rpc.Limits{PeerTimeout: 4 * time.Second})
	h.offer(t, rpc.Dialer{Incoming: 1}, handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		time.Sleep(10 * time.Millisecond)
		return nil
	}))
	h.flood(t, 12_000, 1024) // which would take the owner twice our patience
}

func TestARelayStaysBelowWhatEndsASessionOfLibbinder(t *testing.T) {
	t.Parallel()
	const fatal = 10_000
	limits := eager.Limits
	limits.PeerTimeout = 4 * time.Second
	h, proceed := newHub(t, limits), make(chan struct{})
	var pending atomic.Int32
	var drained atomic.Bool
	h.offer(t, rpc.Dialer{Incoming: 1}, handler(func(_ context.Context, code uint32, _, _ *binder.Parcel) error {
		if <-proceed; code == 1 {
			pending.Add(1)
		} else {
			drained.Store(true)
		}
		return nil
	}))
	held := h.flood(t, fatal+100, 0)
	close(proceed)
	eventually(t, "calls to pass again", func() bool { send(t, held, 2, nil); return drained.Load() })
	assert.Less(t, int(pending.Load()), fatal)
	assert.Greater(t, int(pending.Load()), fatal/2)
}

func TestAnOwnerThatKeepsUpLosesNothing(t *testing.T) {
	h, owner := newHub(t, rpc.Limits{QueuedCalls: 4, PeerTimeout: time.Hour}), testpeer.New()
	// Its one connection to call on is taken throughout.
	root := rootOf(t, h.offer(t, rpc.Dialer{Outgoing: 1, Incoming: 1}, owner.Object))
	began, proceed := make(chan struct{}), make(chan struct{})
	defer close(proceed)
	go func() {
		_, _ = testpeer.Int(background, root, testpeer.Nest, args(handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
			close(began)
			<-proceed
			return nil
		}), 1))
	}()
	await(t, began)
	_, _, held := h.find(t, eager)
	want := make([]int32, 20_000)
	for i := range want {
		want[i] = int32(i)
		send(t, held, testpeer.Note, ints(want[i]))
	}
	eventually(t, "all calls", func() bool { return len(owner.Notes()) == len(want) })
	assert.Equal(t, want, owner.Notes())
}
