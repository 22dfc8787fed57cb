package rpc_test

import (
	"context"
	"io"
	"net"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A transport begins a session.
type transport func(*testing.T, *rpc.Server, rpc.Dialer) *rpc.Session

func byAddress(address func(testing.TB) string) transport {
	return func(t *testing.T, server *rpc.Server, dialer rpc.Dialer) *rpc.Session {
		session, err := dialer.Dial(background, serveBy(t, server, address(t), server.Serve))
		require.NoError(t, err)
		return session
	}
}

var transports = map[string]transport{
	"unix": byAddress(unixAddress),
	"tcp":  byAddress(func(testing.TB) string { return "tcp:127.0.0.1:0" }),
	"pipe": func(t *testing.T, server *rpc.Server, dialer rpc.Dialer) *rpc.Session {
		t.Cleanup(func() { _ = server.Close() })
		dialer.DialContext = func(context.Context, string, string) (net.Conn, error) {
			ours, theirs := net.Pipe()
			server.ServeConn(theirs)
			return ours, nil
		}
		session, err := dialer.Dial(background, "pipe")
		require.NoError(t, err)
		return session
	},
}

func eachTransport(t *testing.T, test func(*testing.T, transport)) {
	for name, begin := range transports {
		t.Run(name, func(t *testing.T) { test(t, begin) })
	}
}

func TestEverythingAtOnce(t *testing.T) {
	eachTransport(t, func(t *testing.T, begin transport) {
		for _, version := range versions {
			peer := testpeer.New()
			session := begin(t, &rpc.Server{Root: peer.Object, Concurrency: 3}, rpc.Dialer{MaxVersion: version})
			require.Equal(t, version, session.Version())
			root := rootOf(t, session)
			ctx, cancel := context.WithCancel(background)
			var callers sync.WaitGroup
			for i := range 6 {
				callers.Go(func() { mixedCalls(t, []context.Context{background, ctx}[i%2], root) })
			}
			callers.Wait()
			cancel()
			eventually(t, "the children's release", func() bool { return peer.Children() == 0 })
			root.Release()
			await(t, session.Done())
			assert.ErrorIs(t, session.Err(), binder.ErrClosed)
		}
	})
}

func mixedCalls(t *testing.T, ctx context.Context, root *binder.Object) {
	for i := range int32(10) {
		own := testpeer.New()
		child, err := testpeer.Object(ctx, root, testpeer.NewChild, nil)
		assert.NoError(t, err)
		depth, err := testpeer.Int(ctx, child, testpeer.Nest, args(own.Object, i))
		assert.NoError(t, err)
		assert.Equal(t, i, depth)
		assert.NoError(t, child.Call(ctx, testpeer.Descriptor, testpeer.Hold, args(own.Object), nil))
		assert.NoError(t, child.Send(ctx, testpeer.Descriptor, testpeer.NoteHeld, ints(i)))
		echoBytes(t, child, 1<<(2*i))
		eventually(t, "the callback", func() bool { return len(own.Notes()) == 1 })
		assert.NoError(t, child.Call(ctx, testpeer.Descriptor, testpeer.Hold, args(nil), nil))
		child.Release()
	}
}

func TestOneWayCallsKeepTheirOrder(t *testing.T) {
	eachTransport(t, func(t *testing.T, begin transport) {
		peer := testpeer.New()
		// So small a queue makes the connections wait for one another.
		session := begin(t, &rpc.Server{Root: peer.Object, Limits: rpc.Limits{QueuedCalls: 5}}, rpc.Dialer{})
		root := rootOf(t, session)
		want := make([]int32, 5000)
		for i := range want {
			want[i] = int32(i)
			send(t, root, testpeer.Note, ints(want[i]))
		}
		eventually(t, "all calls", func() bool { return len(peer.Notes()) == len(want) })
		assert.Equal(t, want, peer.Notes())
	})
}

func TestASlowObjectHoldsUpNoOtherCall(t *testing.T) {
	eachTransport(t, func(t *testing.T, begin transport) {
		proceed := make(chan struct{})
		defer close(proceed)
		root := rootOf(t, begin(t, &rpc.Server{Concurrency: 2, Root: handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
			<-proceed
			return nil
		})}, rpc.Dialer{Limits: rpc.Limits{QueuedCalls: 100}}))
		var err error
		for err == nil {
			err = root.Send(background, testpeer.Descriptor, 1, func(p *binder.Parcel) { p.WriteRaw(make([]byte, 10_000)) })
			assert.NoError(t, root.Ping(background))
		}
		assert.ErrorIs(t, err, binder.ErrFailedTransaction)
		assert.ErrorContains(t, err, "100 one-way calls are waiting")
	})
}

func TestOneWayCallsOutliveTheirSender(t *testing.T) {
	peer := testpeer.New()
	session, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: peer.Object}))
	for i := range int32(20) {
		send(t, root, testpeer.Note, ints(i))
	}
	require.NoError(t, session.Close())
	eventually(t, "all calls", func() bool { return len(peer.Notes()) == 20 })
}

func TestFilesTravelInOneWayCallsThatWait(t *testing.T) {
	proceed, texts := make(chan struct{}), make(chan string, 100)
	_, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: handler(func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
		<-proceed
		text, err := io.ReadAll(in.ReadFile())
		texts <- string(text)
		return err
	})}))
	for i := range 30 {
		f := pipe(t, string(rune('A'+i)))
		send(t, root, 1, func(p *binder.Parcel) { p.WriteFile(f); p.WriteRaw(make([]byte, i%3*50_000)) })
		require.NoError(t, f.Close())
	}
	close(proceed)
	for i := range 30 {
		assert.Equal(t, string(rune('A'+i)), await(t, texts))
	}
}

func TestDescriptorsNeedBothSidesAndAUnixSocket(t *testing.T) {
	for name, c := range map[string]struct {
		transport      string
		server, client bool
		want           error
	}{
		"allowed": {transport: "unix"}, "tcp": {transport: "tcp", want: errFDsNotAllowed},
		"server": {transport: "unix", server: true, want: errFDsNotAllowed}, "client": {transport: "unix", client: true, want: errFDsNotAllowed},
	} {
		t.Run(name, func(t *testing.T) {
			root := rootOf(t, transports[c.transport](t, &rpc.Server{Root: testpeer.New().Object, NoFiles: c.server}, rpc.Dialer{NoFiles: c.client}))
			_, err := readFDs(t, root, nil, "a")
			assert.ErrorIs(t, err, c.want)
			assert.NoError(t, root.Ping(background))
		})
	}
}

func TestACallReturnsWhenItsContextEnds(t *testing.T) {
	eachTransport(t, func(t *testing.T, begin transport) {
		entered, proceed, result := make(chan struct{}), make(chan struct{}), binder.NewObject("", nil)
		released := result.Unreferenced()
		root := rootOf(t, begin(t, &rpc.Server{Concurrency: 1, Root: handler(func(_ context.Context, _ uint32, _, out *binder.Parcel) error {
			close(entered)
			<-proceed
			out.WriteObject(result)
			return nil
		})}, rpc.Dialer{}))
		ctx, cancel := context.WithCancel(background)
		go func() { <-entered; cancel() }()
		assert.Equal(t, context.Canceled, root.Call(ctx, testpeer.Descriptor, 1, nil, nil))

		ctx, cancel = context.WithTimeout(background, patience/10000)
		defer cancel()
		assert.Equal(t, context.DeadlineExceeded, root.Ping(ctx), "while it waits for a connection")

		close(proceed)
		assert.NoError(t, root.Ping(background))
		await(t, released)
	})
}

// The client holds a lock during its call, which the callback takes too.
func TestAHandlersGoroutineDoesNotHoldUpTheReply(t *testing.T) {
	entered, returned, outcome := make(chan struct{}), make(chan struct{}), make(chan error)
	_, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: handler(func(ctx context.Context, _ uint32, in, _ *binder.Parcel) error {
		callback := in.ReadObject().Retain()
		go func() { outcome <- callback.Call(ctx, testpeer.Descriptor, 1, nil, nil) }()
		<-entered
		return nil
	})}))
	call(t, root, 1, args(handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		close(entered)
		<-returned
		return nil
	})))
	close(returned)
	assert.NoError(t, await(t, outcome))
}

func TestWithoutIncomingConnectionsOnlyNestedCallsReachAClient(t *testing.T) {
	kept := make(chan *binder.Object, 1)
	_, root := dial(t, rpc.Dialer{Incoming: -1}, serve(t, &rpc.Server{Root: handler(func(ctx context.Context, _ uint32, in, _ *binder.Parcel) error {
		lent := in.ReadObject()
		retained := lent.Retain()
		assert.NoError(t, lent.Ping(background), "an argument")
		var helpers sync.WaitGroup
		for range 4 {
			helpers.Go(func() { assert.NoError(t, retained.Ping(ctx), "the handler's context") })
		}
		helpers.Wait()
		kept <- retained
		return nil
	})}))
	call(t, root, 1, args(testpeer.New().Object))
	assert.ErrorContains(t, await(t, kept).Ping(background), "Dialer.Incoming")
}

func TestDeathReachesBothSides(t *testing.T) {
	eachTransport(t, func(t *testing.T, begin transport) {
		peer, entered, noticed := testpeer.New(), make(chan struct{}), make(chan struct{})
		// Neither side has a connection that it is reading anyway.
		lonely := rpc.Dialer{Outgoing: 1, Incoming: -1}
		session := begin(t, &rpc.Server{Root: handler(func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
			close(entered)
			<-in.ReadObject().Dead()
			close(noticed)
			return nil
		})}, lonely)
		root := rootOf(t, session)
		go func() { <-entered; _ = session.Close() }()
		assert.ErrorIs(t, root.Call(background, testpeer.Descriptor, 1, args(peer.Object), nil), binder.ErrClosed)
		await(t, noticed)

		server := &rpc.Server{Root: peer.Object}
		session = begin(t, server, lonely)
		root = rootOf(t, session)
		require.NoError(t, server.Close())
		await(t, root.Dead())
		assert.ErrorIs(t, root.Ping(background), binder.ErrDeadObject)
		assert.ErrorIs(t, root.Send(background, testpeer.Descriptor, 1, nil), binder.ErrDeadObject)
		assert.ErrorIs(t, session.Err(), binder.ErrDeadObject)
	})
}

func TestTheCollectorReleasesWhatWasForgotten(t *testing.T) {
	peer := testpeer.New()
	_, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: peer.Object}))
	_, err := testpeer.Object(background, root, testpeer.NewChild, nil)
	require.NoError(t, err)
	eventually(t, "the release", func() bool { runtime.GC(); return peer.Children() == 0 })
}

func TestAHandlerThatEndsItsGoroutineEndsTheSession(t *testing.T) {
	session, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: handler(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		runtime.Goexit()
		return nil
	})}))
	assert.Error(t, root.Call(background, testpeer.Descriptor, 1, nil, nil))
	await(t, session.Done())
}

func TestObjectsOfASessionPassThroughLocalCalls(t *testing.T) {
	_, root := dial(t, rpc.Dialer{}, serve(t, &rpc.Server{Root: testpeer.New().Object}))
	again := callObject(t, testpeer.New().Object, testpeer.EchoBinder, args(root))
	assert.True(t, root.Equal(again))
	root.Release()
	assert.NoError(t, again.Ping(background))
	assert.Equal(t, "RPC object server#0", again.String())
	assert.Equal(t, binder.ErrReleased, root.Ping(background))
}
