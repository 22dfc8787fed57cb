package rpc

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"server": server, "client": client}) }

var background = context.Background()

// The methods that the server has besides those of testpeer.
const (
	whoAmI = 100
	hang   = 101 // until the caller's session ends
)

// server listens where the test says, and answers its questions. Its argument is the peer timeout.
func server(test *rig.Link) error {
	timeout, _ := time.ParseDuration(strings.Join(test.Args, ""))
	var sessions, hanging atomic.Int32
	s := &rpc.Server{Insecure: true, Limits: rpc.Limits{PeerTimeout: timeout, HandshakeTimeout: rig.Patience}}
	s.MaxConnections = 1 << 20 // however few descriptors the machine allows
	s.NewRoot = func(*rpc.Session) (*binder.Object, error) {
		peer := testpeer.New()
		root := binder.NewObject(testpeer.Descriptor, binder.HandlerFunc(func(ctx context.Context, code uint32, in, out *binder.Parcel) error {
			switch code {
			case whoAmI:
				caller, _ := binder.CallerFrom(ctx)
				out.WriteString(fmt.Sprint(int32(caller.UID), caller.PID, caller.CID))
			case hang:
				hanging.Add(1)
				defer hanging.Add(-1)
				<-rpc.SessionFrom(ctx).Done()
			default:
				return peer.ServeBinder(ctx, code, in, out)
			}
			return nil
		}))
		sessions.Add(1)
		go func(released <-chan struct{}) { <-released; sessions.Add(-1) }(root.Unreferenced())
		return root, nil
	}
	address, _ := test.Recv()
	l, err := rpc.Listen(address)
	if err != nil {
		return err
	}
	go func() { _ = s.Serve(l) }()
	test.Send("ready")
	test.Answer(func(question string) string {
		if question == "memory" {
			return memory()
		}
		return fmt.Sprintf("%d sessions, %d hanging", sessions.Load(), hanging.Load())
	})
	return s.Close()
}

// memory returns the bytes of heap and stack in use, the resident bytes, and the number of goroutines.
func memory() string {
	runtime.GC() // pools take two
	debug.FreeOSMemory()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	statm, _ := os.ReadFile("/proc/self/statm")
	var size, resident int
	_, _ = fmt.Sscan(string(statm), &size, &resident)
	return fmt.Sprint(stats.HeapAlloc+stats.StackInuse, resident*os.Getpagesize(), runtime.NumGoroutine())
}

// client says who the server takes it for, and then hangs in a call.
func client(test *rig.Link) error {
	session, err := (&rpc.Dialer{Outgoing: 1, Incoming: -1}).Dial(background, test.Args[0])
	if err != nil {
		return err
	}
	root, err := session.Root(background)
	if err != nil {
		return err
	}
	test.Send(identity(root))
	return root.Call(background, testpeer.Descriptor, hang, nil, nil)
}

func identity(root *binder.Object) (text string) {
	if err := root.Call(background, testpeer.Descriptor, whoAmI, nil, func(p *binder.Parcel) { text = p.ReadString() }); err != nil {
		return err.Error()
	}
	return text
}

func unixAddress(t *testing.T) string { return "unix:" + filepath.Join(rig.Dir(t), "rpc") }

func listen(server *rig.Peer, address string) *rig.Peer {
	server.Send(address)
	server.Expect("ready")
	return server
}

func awaitState(t *testing.T, server *rig.Peer, want string) {
	t.Helper()
	rig.Eventually(t, want, func() bool { return server.Ask("state") == want })
}

func dial(t *testing.T, dialer rpc.Dialer, address string) (*rpc.Session, *binder.Object) {
	t.Helper()
	dialer.Limits.HandshakeTimeout = rig.Patience
	session, err := dialer.Dial(background, address)
	require.NoError(t, err)
	t.Cleanup(func() { _ = session.Close() })
	root, err := session.Root(background)
	require.NoError(t, err)
	t.Cleanup(root.Release)
	return session, root
}

// exercise makes a call that nests, and one that does not fit a socket's buffer.
func exercise(t *testing.T, root *binder.Object) {
	t.Helper()
	depth, err := testpeer.Int(background, root, testpeer.Nest, testpeer.Args(testpeer.New().Object, 4))
	require.NoError(t, err)
	require.EqualValues(t, 4, depth)
	data := []byte(strings.Repeat("0123456789", 50_000))
	require.NoError(t, root.Call(background, testpeer.Descriptor, testpeer.EchoBytes,
		func(p *binder.Parcel) { p.WriteBytes(data) }, func(p *binder.Parcel) { require.Equal(t, data, p.ReadBytes()) }))
}

func hangIn(root *binder.Object) <-chan error {
	outcome := make(chan error, 1)
	go func() { outcome <- root.Call(background, testpeer.Descriptor, hang, nil, nil) }()
	return outcome
}

func await[T any](t *testing.T, c <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-c:
	case <-time.After(rig.Patience):
		t.Fatal("waited in vain")
	}
	return value
}
