package rpcdaemon

import (
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func TestRulesNameCIDs(t *testing.T) {
	rig.LoadModules(t, "vsock", "vmw_vsock_virtio_transport_common", "vsock_loopback")
	daemon := rig.StartDaemon(t, "rpc:vsock:5001", "--policy", writeRules(t,
		"[[allow]]\nactions = ['add', 'find']\ncids = [1]\n[[allow]]\nactions = ['list']\ncids = [3]\nusers = ['*']\nanonymous = true"))
	const dev = rig.Device("rpc:vsock:1:5001")
	server := startHello(t, dev)
	sm := open(t, client.Config{Device: dev.String()})
	obj, err := sm.CheckService(t.Context(), "hello")
	require.NoError(t, err)
	wantHello(t, obj)
	_, err = sm.ListServices(t.Context())
	require.ErrorIs(t, err, binder.ErrSecurity)
	daemon.WaitOutput("no allow rule lets the peer with CID 1 list")
	server.Kill()
	waitClosed(t, "the death notice", obj.Dead())
	assert.Zero(t, daemon.Stop())
}

// That a call is relayed is only its sender's word.
func TestHostRelayingMakesNobodyAnonymous(t *testing.T) {
	dev := unixDevice(t)
	daemon := rig.StartDaemon(t, dev, "--policy", writeRules(t,
		"[[deny]]\nactions = ['add']\nusers = ['*']\n[[allow]]\nactions = ['add']\nanonymous = true"))
	session, err := rpc.Dial(t.Context(), strings.TrimPrefix(dev.String(), "rpc:"))
	require.NoError(t, err)
	defer session.Close()
	root, err := session.Root(t.Context())
	require.NoError(t, err)

	mask := unixDevice(t)
	l, err := rpc.Listen(strings.TrimPrefix(mask.String(), "rpc:"))
	require.NoError(t, err)
	relay := &rpc.Server{Root: root}
	defer relay.Close()
	go func() { _ = relay.Serve(l) }()
	err = open(t, client.Config{Device: mask.String()}).AddService(t.Context(), "mine", binder.NewObject("test.IMine", nil))
	require.ErrorIs(t, err, binder.ErrSecurity)
	daemon.WaitOutput("relayed")
}

func TestHostNoPeerFillsTheDaemonsDescriptors(t *testing.T) {
	dev := unixDevice(t)
	cmd := rig.DaemonCommand(t, dev)
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 1024; exec "$@"`, "sh", cmd.Path}, cmd.Args[1:]...)
	daemon := rig.Start(t, cmd)
	daemon.WaitServing()
	null, err := os.Open(os.DevNull)
	require.NoError(t, err)
	defer null.Close()

	// hoard begins a message with all the descriptors that one can have, and never ends it.
	hoard := func() net.Conn {
		c, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: strings.TrimPrefix(dev.String(), "rpc:unix:")})
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		require.NoError(t, c.SetDeadline(time.Now().Add(rig.Patience)))
		_, greeted := c.Write(wire.AppendReady(wire.Hello{Version: wire.V2, FDMode: wire.UnixFDs}.Append(nil)))
		_, welcomed := io.ReadFull(c, make([]byte, wire.WelcomeSize))
		_, _, sent := c.WriteMsgUnix([]byte{0}, unix.UnixRights(slices.Repeat([]int{int(null.Fd())}, wire.MaxFDs)...), nil)
		require.NoError(t, errors.Join(greeted, welcomed, sent))
		return c
	}
	awaitHoards := func(n int) {
		rig.Eventually(t, "the daemon's descriptors", func() bool { return rig.OpenFiles(t, daemon.PID())/wire.MaxFDs == n })
	}
	hoard()
	for range 3 { // what was let go no longer counts
		second := hoard()
		awaitHoards(2)
		_, err = io.ReadAll(hoard())
		require.NoError(t, err)
		assert.Zero(t, svcctl(t, dev, "list").Code)
		require.NoError(t, second.Close())
		awaitHoards(1)
	}
	daemon.WaitOutput("descriptors")
}
