package rpc_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A monologue is a peer that says its text, hears nothing, and hangs up.
type monologue struct {
	net.Conn
	text   io.Reader
	closed chan struct{}
	once   sync.Once
}

func newMonologue(text []byte) *monologue {
	unused, _ := net.Pipe()
	return &monologue{Conn: unused, text: bytes.NewReader(text), closed: make(chan struct{})}
}

func (m *monologue) Read(p []byte) (int, error)  { return m.text.Read(p) }
func (m *monologue) Write(p []byte) (int, error) { return len(p), nil }

func (m *monologue) Close() error {
	m.once.Do(func() { close(m.closed) })
	return m.Conn.Close()
}

// seed adds what one side said on the first connection of each recording, and
// makes the panic of a handler, which package binder would only log, a failure.
func seed(f *testing.F, direction string) {
	for _, version := range versions {
		for _, r := range recordings(f, version) {
			var text []byte
			for _, l := range r {
				if l.Conn == 0 && l.Dir == direction {
					text = append(text, l.bytes()...)
				}
			}
			f.Add(text)
		}
	}
	before := slog.Default()
	slog.SetDefault(slog.New(slog.NewTextHandler(panicker{}, nil)))
	f.Cleanup(func() { slog.SetDefault(before) })
}

type panicker struct{}

func (panicker) Write(p []byte) (int, error) { panic(string(p)) }

var impatient = rpc.Limits{Objects: 5, QueuedCalls: 3, PeerTimeout: time.Millisecond}

// Whatever a client says, its session ends and has let go of everything.
func FuzzServer(f *testing.F) {
	seed(f, "c2s")
	f.Fuzz(func(t *testing.T, text []byte) {
		peer, client := testpeer.New(), newMonologue(text)
		(&rpc.Server{Root: peer.Object, Limits: impatient}).ServeConn(client)
		await(t, client.closed)
		if peer.Children() != 0 { // a handler may still be running
			eventually(t, "the children's release", func() bool { return peer.Children() == 0 })
		}
		if held := peer.Held(); held.Handler() == nil {
			await(t, held.Dead())
		}
	})
}

func FuzzClient(f *testing.F) {
	seed(f, "s2c")
	f.Fuzz(func(t *testing.T, text []byte) {
		server, dialer := newMonologue(text), lean
		dialer.Limits = impatient
		dialer.DialContext = func(context.Context, string, string) (net.Conn, error) { return server, nil }
		defer await(t, server.closed)
		session, err := dialer.Dial(background, "")
		if err != nil {
			return
		}
		defer session.Close()
		root, _ := session.Root(background)
		own := testpeer.New()
		released := own.Unreferenced()
		for range 5 {
			result, _ := testpeer.Object(background, root, testpeer.Nest, args(own.Object, 3))
			_ = result.Send(background, testpeer.Descriptor, testpeer.Note, args(root))
			result.Release()
		}
		require.NoError(t, session.Close())
		if root != nil && root.Handler() == nil {
			await(t, root.Dead())
			await(t, released)
		}
	})
}

// FuzzReferences has two clients of a relay make, pass on, call and release objects
// in any order. No call may fail, and in the end nothing is held.
func FuzzReferences(f *testing.F) {
	f.Add([]byte{0, 0, 0, 1, 1, 0, 2, 0, 2, 11, 0, 0, 15, 2, 1, 14, 2, 0, 16, 2, 0, 11, 0, 0, 14, 2, 0, 6, 1, 0})
	f.Add([]byte{7, 0, 0, 2, 0, 1, 11, 0, 0, 8, 1, 0, 13, 2, 1, 10, 1, 2, 12, 2, 0, 14, 1, 0})
	f.Fuzz(func(t *testing.T, steps []byte) {
		w := newWorld(t)
		for ; len(steps) >= 3 && w.steps < 60; steps = steps[3:] {
			w.step(steps[0]%8, steps[0]/8%2, int(steps[1]), int(steps[2]))
		}
		w.end()
	})
}

type world struct {
	t        *testing.T
	steps    int
	sessions [2]*rpc.Session
	objects  [2][]*binder.Object // each client's, the root first

	mu    sync.Mutex
	peers []*testpeer.Peer
}

// newPeer returns an object whose children the world knows too.
func (w *world) newPeer() *binder.Object {
	peer := testpeer.New()
	w.mu.Lock()
	defer w.mu.Unlock()
	w.peers = append(w.peers, peer)
	return handler(func(ctx context.Context, code uint32, in, out *binder.Parcel) error {
		if code == testpeer.NewChild {
			out.WriteObject(w.newPeer())
			return nil
		}
		return peer.ServeBinder(ctx, code, in, out)
	})
}

func newWorld(t *testing.T) *world {
	w := &world{t: t}
	server := &rpc.Server{Root: w.newPeer(), Concurrency: 2}
	for i := range w.sessions {
		w.sessions[i] = transports["pipe"](t, server, rpc.Dialer{Incoming: 2})
		w.objects[i] = []*binder.Object{rootOf(t, w.sessions[i])}
	}
	return w
}

func (w *world) step(action, client byte, i, j int) {
	t, objects := w.t, &w.objects[client]
	i %= len(*objects)
	target, argument := (*objects)[i], (*objects)[j%len(*objects)]
	var result *binder.Object
	switch w.steps++; action {
	case 0:
		result = callObject(t, target, testpeer.NewChild, nil)
	case 1:
		result = callObject(t, target, testpeer.EchoBinder, args(argument))
		require.True(t, result.Equal(argument))
	case 2:
		call(t, target, testpeer.Hold, args(argument))
	case 3:
		result = callObject(t, target, testpeer.GetHeld, nil)
	case 4:
		require.Equal(t, 3, callInt(t, target, testpeer.Nest, args(argument, 3)))
	case 5:
		send(t, target, testpeer.Ignore, args(argument))
	case 6:
		if i > 0 {
			target.Release()
			*objects = append((*objects)[:i], (*objects)[i+1:]...)
		}
	case 7:
		result = w.newPeer()
	}
	if result != nil {
		*objects = append(*objects, result)
	}
}

// end releases everything, whereupon the sessions end by themselves.
func (w *world) end() {
	for _, peer := range w.peers {
		call(w.t, peer.Object, testpeer.Hold, args(nil))
	}
	for _, o := range append(w.objects[0], w.objects[1]...) {
		o.Release()
	}
	for _, session := range w.sessions {
		await(w.t, session.Done())
		require.ErrorIs(w.t, session.Err(), binder.ErrClosed)
	}
}
