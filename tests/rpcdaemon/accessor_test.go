package rpcdaemon

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/rpc"
)

const remoteName = "a.b.IHello/remote"

type register struct{ val atomic.Int32 }

func (r *register) SetVal(_ context.Context, val int32) error { r.val.Store(val); return nil }
func (r *register) GetVal(context.Context) (int32, error)     { return r.val.Load(), nil }

// beAccessor publishes an accessor for the server at its first argument. With a
// second, its connections are no mere sockets, as those of TLS are not.
func beAccessor(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	var dialer rpc.Dialer
	if len(test.Args) > 1 {
		dialer.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			c, err := new(net.Dialer).DialContext(ctx, network, address)
			return struct{ net.Conn }{c}, err
		}
	}
	if err := sm.AddService(context.Background(), "gate", dialer.NewAccessor(remoteName, test.Args[0])); err != nil {
		return err
	}
	test.Send("ready")
	test.Wait()
	return nil
}

func declaring(t *testing.T) string {
	return fixture.Tree(t, map[string]string{"vendor/etc/vintf/manifest.xml": `<manifest version="8.0" type="device">
		<hal format="aidl"><name>a.b</name><fqname>IHello/remote</fqname><accessor>gate</accessor></hal></manifest>`})
}

// serveRemotely returns the server's address, and tells how many sessions it has.
func serveRemotely(t *testing.T) (server *rpc.Server, address string, sessions *atomic.Int32) {
	l, err := rpc.Listen("tcp:127.0.0.1:0")
	require.NoError(t, err)
	service, sessions := hello.NewStub(new(register)), new(atomic.Int32)
	server = &rpc.Server{NewRoot: func(s *rpc.Session) (*binder.Object, error) {
		sessions.Add(1)
		go func() { <-s.Done(); sessions.Add(-1) }()
		return service, nil
	}}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { _ = server.Close() })
	return server, "tcp:" + l.Addr().String(), sessions
}

func TestALookupConnectsThroughAnAccessor(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev, "--api", "36", "--root", declaring(t))
		sm := open(t, client.Config{Device: dev.String()})
		server, address, sessions := serveRemotely(t)
		for _, args := range [][]string{{address}, {address, "layered"}} {
			rig.StartPeer(t, dev, "accessor", rig.Args(args...)).Expect("ready")
			obj, err := sm.WaitForService(t.Context(), remoteName)
			require.NoError(t, err)
			wantHello(t, obj)
			assert.Contains(t, svcctl(t, dev, "call "+remoteName+" 2").Stdout, "0000002a")
			obj.Release()
			rig.Eventually(t, "the sessions to end", func() bool { return sessions.Load() == 0 })
		}
		require.NoError(t, server.Close())
		_, err := sm.CheckService(t.Context(), remoteName)
		assert.ErrorIs(t, err, client.ErrNotFound)
		assert.ErrorContains(t, err, "connection refused")
	})
}

func TestHostAnOldSessionGetsAnAccessor(t *testing.T) {
	dev := unixDevice(t)
	rig.StartDaemon(t, dev, "--root", declaring(t))
	_, address, _ := serveRemotely(t)
	rig.StartPeer(t, dev, "accessor", rig.Args(address)).Expect("ready")
	for _, version := range []rpc.Version{rpc.Version1, rpc.Version2} {
		sm := open(t, client.Config{Device: dev.String(), Dialer: &rpc.Dialer{MaxVersion: version, Incoming: -1}})
		obj, err := sm.GetService(t.Context(), remoteName)
		require.NoError(t, err, version)
		wantHello(t, obj)
		obj.Release()
	}
}
