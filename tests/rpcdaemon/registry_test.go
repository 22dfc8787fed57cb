// Package rpcdaemon tests the daemon and its clients over RPC binder, and accessors.
package rpcdaemon

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"accessor": beAccessor}) }

func unixDevice(t *testing.T) rig.Device {
	return rig.Device("rpc:unix:" + filepath.Join(rig.Dir(t), "manager"))
}

// startOnTCP returns the device that the daemon has chosen a port for.
func startOnTCP(t *testing.T, flags ...string) (*rig.Process, rig.Device) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	dev := rig.Device("rpc:tcp:" + l.Addr().String())
	file, err := l.(*net.TCPListener).File()
	require.NoError(t, err)
	defer file.Close()
	// As systemd hands a socket over, which also leaves nobody a chance to take the port.
	cmd := rig.DaemonCommand(t, dev, flags...)
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"`, "sh", cmd.Path}, cmd.Args[1:]...)
	cmd.ExtraFiles = []*os.File{file}
	daemon := rig.Start(t, cmd)
	daemon.WaitServing()
	return daemon, dev
}

func open(t *testing.T, cfg client.Config) *client.ServiceManager {
	sm, err := client.Open(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = sm.Close() })
	return sm
}

func svcctl(t *testing.T, dev rig.Device, words string, options ...rig.Option) rig.Result {
	return rig.Run(t, rig.Command(t, dev, "cmd/svcctl", strings.Fields(words)...), options...)
}

func startHello(t *testing.T, dev rig.Device, args ...string) *rig.Process {
	server := rig.Start(t, rig.Command(t, dev, "examples/hello/server", args...))
	server.WaitOutput("registered")
	return server
}

func wantHello(t *testing.T, obj *binder.Object) {
	t.Helper()
	require.NoError(t, hello.NewProxy(obj).SetVal(t.Context(), 42))
	got, err := hello.NewProxy(obj).GetVal(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, 42, got)
}

func waitClosed(t *testing.T, what string, c <-chan struct{}) {
	rig.Eventually(t, what, func() bool {
		select {
		case <-c:
			return true
		default:
			return false
		}
	})
}

func TestHostAServiceIsFoundCalledAndMourned(t *testing.T) {
	dev := unixDevice(t)
	daemon := rig.StartDaemon(t, dev)
	sm := open(t, client.Config{Device: dev.String()})
	_, err := sm.CheckService(t.Context(), "hello")
	require.ErrorIs(t, err, client.ErrNotFound)

	server := rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
	for obj, err := range sm.Watch(t.Context(), "hello") {
		require.NoError(t, err)
		wantHello(t, obj)
		assert.Contains(t, svcctl(t, dev, "list").Stdout, "hello")
		assert.Contains(t, svcctl(t, dev, "call hello 2").Stdout, "0000002a")
		assert.Contains(t, svcctl(t, dev, "status --json").Stdout, fmt.Sprintf(`"name":"hello","pid":%d`, server.PID()))
		assert.Zero(t, svcctl(t, dev, "doctor").Code)

		server.Kill()
		waitClosed(t, "the death notice", obj.Dead())
		break
	}
	daemon.WaitOutput(`msg="service died" name=hello`)
	names, err := sm.ListServices(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"manager"}, names)
	assert.Zero(t, daemon.Stop())
	assert.Contains(t, svcctl(t, dev, "list").Stderr, "no service manager is running")
}

func TestHostCallbacksCrossTheDaemon(t *testing.T) {
	dev := unixDevice(t)
	rig.StartDaemon(t, dev)
	rig.Start(t, rig.Command(t, dev, "examples/player/server"))
	result := rig.Run(t, rig.Command(t, dev, "examples/player/client"))
	assert.Zero(t, result.Code, result.Stderr)
	assert.NotEmpty(t, result.Stdout)
}

func TestHostALazyServiceLeavesAfterItsLastClient(t *testing.T) {
	dev := unixDevice(t)
	rig.StartDaemon(t, dev)
	sm := open(t, client.Config{Device: dev.String()})
	server := startHello(t, dev, "-lazy")
	obj, err := sm.GetService(t.Context(), "hello")
	require.NoError(t, err)
	// When another has left, clients have been counted.
	other := open(t, client.Config{Device: dev.String()})
	idle, err := other.AddLazyService(t.Context(), "clock", binder.NewObject("test.IClock", nil))
	require.NoError(t, err)
	require.Zero(t, svcctl(t, dev, "ping clock").Code)
	waitClosed(t, "a tick", idle)
	wantHello(t, obj)
	obj.Release()
	server.WaitOutput("idle")
}

func TestHostClientsHeal(t *testing.T) {
	dev := unixDevice(t)
	rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
	sm := open(t, client.Config{Device: dev.String()})
	for range 3 {
		daemon := rig.StartDaemon(t, dev)
		obj, err := sm.WaitForService(t.Context(), "hello")
		require.NoError(t, err)
		wantHello(t, obj)
		daemon.Kill()
		waitClosed(t, "the session's end", obj.Dead())
	}
}

// A halfDead connection can be closed on one side, as in a partition.
type halfDead struct {
	net.Conn
	closed chan struct{}
}

func (c halfDead) Close() error {
	_ = c.SetDeadline(time.Now())
	go func() {
		<-c.closed
		_ = c.Conn.Close()
	}()
	return nil
}

func TestHostAServerGetsItsNameBackFromItsOwnLostSession(t *testing.T) {
	dev := unixDevice(t)
	rig.StartDaemon(t, dev)
	noticed, sessions := make(chan struct{}), make(chan *rpc.Session, 100)
	dialer := rpc.Dialer{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		c, err := new(net.Dialer).DialContext(ctx, network, address)
		return halfDead{c, noticed}, err
	}}
	server := open(t, client.Config{Device: dev.String(), Dialer: client.DialerFunc(func(ctx context.Context, address string) (*rpc.Session, error) {
		session, err := dialer.Dial(ctx, address)
		sessions <- session
		return session, err
	})})
	require.NoError(t, server.AddService(t.Context(), "mine", binder.NewObject("test.IMine", nil)))
	require.NoError(t, (<-sessions).Close())
	rig.Eventually(t, "the server to find its old self", func() bool {
		return !strings.Contains(svcctl(t, dev, "status --json").Stdout, `"lookups":0`)
	})
	close(noticed)
	rig.Eventually(t, "the name to answer", func() bool { return svcctl(t, dev, "ping mine").Code == 0 })
}

func TestHostAnOldSessionIsToldWhyItGetsNoService(t *testing.T) {
	dev := unixDevice(t)
	daemon := rig.StartDaemon(t, dev)
	startHello(t, dev)
	old := open(t, client.Config{Device: dev.String(), Dialer: &rpc.Dialer{MaxVersion: rpc.Version1}})
	names, err := old.ListServices(t.Context())
	require.NoError(t, err)
	assert.Contains(t, names, "hello")
	_, err = old.CheckService(t.Context(), "hello")
	assert.ErrorIs(t, err, binder.ErrUnsupportedOperation)
	daemon.WaitOutput("only version 2 says where the binders")
}

func TestHostMalformedRequestsCostNothing(t *testing.T) {
	dev := unixDevice(t)
	rig.StartDaemon(t, dev)
	session, err := rpc.Dial(t.Context(), strings.TrimPrefix(dev.String(), "rpc:"))
	require.NoError(t, err)
	defer session.Close()
	root, err := session.Root(t.Context())
	require.NoError(t, err)
	token, random := binder.NewObject("test.IToken", nil), rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		err := root.Call(t.Context(), "android.os.IServiceManager", random.Uint32N(19), func(p *binder.Parcel) {
			p.WriteString([]string{"a", "b", "manager", ""}[random.IntN(4)])
			for range random.IntN(5) {
				if i := random.IntN(6); i < 4 {
					p.WriteObject([]*binder.Object{nil, root, token, token}[i])
				} else {
					p.WriteInt32(random.Int32N(9) - 1)
				}
			}
		}, nil)
		require.NotErrorIs(t, err, binder.ErrDeadObject)
	}
	assert.Contains(t, svcctl(t, dev, "status --json").Stdout, `"faults":0`)
}

func writeRules(t *testing.T, text string) string {
	return fixture.Tree(t, map[string]string{"policy.toml": text}) + "/policy.toml"
}
