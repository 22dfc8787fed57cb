package rpc

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func run(t *testing.T, format string, args ...any) {
	t.Helper()
	output, err := exec.Command("sh", "-ec", fmt.Sprintf(format, args...)).CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func ownNetwork(_ testing.TB, cmd *exec.Cmd) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWNET
}

const distantAddress = "tcp:10.77.0.2:5000"

// distantServer starts a server in a network namespace of its own, behind veth0 of the guest.
func distantServer(t *testing.T, timeout time.Duration) *rig.Peer {
	rig.LoadModules(t, "veth")
	server := rig.StartPeer(t, "", "server", rig.Args(timeout.String()), ownNetwork)
	run(t, `ip link add type veth; ip link set veth1 netns %d; ip addr add 10.77.0.1/24 dev veth0; ip link set veth0 up
		nsenter -n -t %[1]d sh -ec 'ip addr add 10.77.0.2/24 dev veth1; ip link set veth1 up'`, server.PID())
	t.Cleanup(func() {
		_ = exec.Command("ip", "link", "del", "veth0").Run() // unless it has gone with the namespace
	})
	return listen(server, distantAddress)
}

func TestAPartitionEndsTheSessionOnBothSides(t *testing.T) {
	const timeout = 4 * time.Second
	server := distantServer(t, timeout)
	_, err := rpc.Dial(background, distantAddress)
	require.ErrorIs(t, err, rpc.ErrInsecure)

	dialer := rpc.Dialer{Insecure: true, Outgoing: 1, Incoming: -1, Limits: rpc.Limits{PeerTimeout: timeout}}
	_, idle := dial(t, dialer, distantAddress)
	_, waiting := dial(t, dialer, distantAddress)
	_, late := dial(t, dialer, distantAddress)
	assert.Equal(t, "-1 0 0", identity(idle))
	outcome := hangIn(waiting)
	awaitState(t, server, "3 sessions, 1 hanging")

	run(t, "nsenter -n -t %d ip link set veth1 down", server.PID())
	assert.ErrorIs(t, await(t, hangIn(late)), binder.ErrDeadObject, "a call that is never acknowledged")
	assert.ErrorIs(t, await(t, outcome), binder.ErrDeadObject)
	await(t, idle.Dead())
	awaitState(t, server, "0 sessions, 0 hanging")
	server.Finish()
}

func TestAKilledServerInAnotherNamespace(t *testing.T) {
	server := distantServer(t, rig.Patience)
	// Its namespace must not go before the news of its end has left.
	keeper, err := os.Open("/proc/" + strconv.Itoa(server.PID()) + "/ns/net")
	require.NoError(t, err)
	defer keeper.Close()

	_, root := dial(t, rpc.Dialer{Insecure: true, Outgoing: 2, Incoming: 1}, distantAddress)
	exercise(t, root)
	outcome := hangIn(root)
	awaitState(t, server, "1 sessions, 1 hanging")
	server.Kill()
	assert.ErrorIs(t, await(t, outcome), binder.ErrDeadObject)
	await(t, root.Dead())
}

func TestAKilledClientLeavesNothing(t *testing.T) {
	address := unixAddress(t)
	server := listen(rig.StartPeer(t, "", "server"), address)
	files := rig.OpenFiles(t, server.PID())
	uid, options := os.Geteuid(), []rig.Option{rig.Args(address)}
	if rig.InGuest() {
		uid, options = 1234, append(options, rig.UID(1234))
		require.NoError(t, os.Chmod(strings.TrimPrefix(address, "unix:"), 0o666))
	}
	client := rig.StartPeer(t, "", "client", options...)
	client.Expect(fmt.Sprint(uid, client.PID(), 0))
	awaitState(t, server, "1 sessions, 1 hanging")
	client.Kill()
	awaitState(t, server, "0 sessions, 0 hanging")
	rig.Eventually(t, "its connection is closed", func() bool { return rig.OpenFiles(t, server.PID()) == files })
}

// The kernel reports a uid that the server's namespace lacks as that of nobody.
func TestAUserOutsideTheServersNamespaceHasNoUID(t *testing.T) {
	rig.NeedGuest(t)
	address := "unix:@rpc-users"
	listen(rig.StartPeer(t, "", "server", func(_ testing.TB, cmd *exec.Cmd) {
		if cmd.SysProcAttr == nil {
			cmd.SysProcAttr = new(syscall.SysProcAttr)
		}
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{Size: 1000}}
	}), address)
	for uid, want := range map[uint32]int{999: 999, 1000: -1} {
		client := rig.StartPeer(t, "", "client", rig.Args(address), rig.UID(uid))
		client.Expect(fmt.Sprint(want, client.PID(), 0))
	}
}

func TestVsock(t *testing.T) {
	rig.LoadModules(t, "vsock", "vmw_vsock_virtio_transport_common", "vsock_loopback")
	_, err := rpc.Dial(background, "vsock:1:5000")
	require.ErrorIs(t, err, unix.ECONNRESET, "nobody listens")

	server := listen(rig.StartPeer(t, "", "server"), "vsock:5000")
	session, root := dial(t, rpc.Dialer{Outgoing: 2, Incoming: 1}, "vsock:1:5000")
	assert.Equal(t, "-1 0 1", identity(root))
	assert.Equal(t, binder.Caller{UID: binder.NoUID, CID: 1}, session.Peer())
	assert.Equal(t, "1:5000", session.RemoteAddr().String())
	exercise(t, root)
	server.Finish()
	await(t, root.Dead())
}
