package rpc

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func TestGatewayExample(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		address := unixAddress(t)
		service := rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
		gateway := rig.Start(t, rig.Command(t, dev, "examples/gateway", "serve", address))
		gateway.WaitOutput("offering")
		require.Zero(t, rig.Run(t, rig.Command(t, dev, "examples/hello/client", "42")).Code)
		assert.Equal(t, rig.Result{Stdout: "42\n"}, rig.Run(t, rig.Command(t, "", "examples/gateway", "get", address)))

		_, root := dial(t, rpc.Dialer{Outgoing: 1, Incoming: -1}, address)
		service.Kill()
		await(t, root.Dead())
		assert.Equal(t, 1, gateway.Wait())
	})
}

func TestObjectsDoNotCrossBetweenADriverAndASession(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		conn, err := binder.Open(dev.String())
		require.NoError(t, err)
		defer conn.Close()
		manager, err := conn.ContextManager(background)
		require.NoError(t, err)
		address := unixAddress(t)
		listen(rig.StartPeer(t, "", "server"), address)
		_, root := dial(t, rpc.Dialer{Outgoing: 1, Incoming: -1}, address)

		for _, pair := range [][2]*binder.Object{{root, manager}, {manager, root}} {
			err := pair[0].Call(background, testpeer.Descriptor, testpeer.Hold, testpeer.Args(pair[1]), nil)
			assert.ErrorContains(t, err, "wrap it in its generated proxy and stub")
			assert.NoError(t, pair[0].Ping(background))
			assert.False(t, pair[0].Equal(pair[1]))
		}
	})
}
