package driver_test

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) {
	rig.Main(m, rig.Roles{"dedicated": dedicatedManager, "minimal": func(test *rig.Link) error {
		ctx, stop := context.WithCancel(context.Background())
		go func() { test.Wait(); stop() }()
		return serveMinimal(ctx, test.Device, func() { test.Send("ready") })
	}})
}

func TestSvcctlWorksAgainstTheMinimalManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		manager := rig.StartPeer(t, dev, "minimal")
		manager.Expect("ready")
		svcctl := func(words string) rig.Result {
			return rig.Run(t, rig.Command(t, dev, "cmd/svcctl", strings.Fields(words)...))
		}
		server := rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
		server.WaitOutput("registered")

		assert.Contains(t, svcctl("list").Stdout, "hello")
		assert.Contains(t, svcctl("check hello").Stdout, "hello: found")
		require.Zero(t, svcctl("call hello 1 i32 42").Code)
		assert.Contains(t, svcctl("call hello 2").Stdout, "0000002a")
		server.Kill()
		rig.Eventually(t, "hello to leave", func() bool { return !strings.Contains(svcctl("list").Stdout, "hello") })
		manager.Finish()
	})
}

func TestVersion(t *testing.T) {
	version, err := driver.Version(rig.Kernel(t).String())
	require.NoError(t, err)
	assert.Equal(t, driver.ProtocolVersion, version)
}
