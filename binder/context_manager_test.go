package binder

import (
	"context"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) {
	rig.Main(m, rig.Roles{"manager": func(test *rig.Link) error {
		dev, err := driver.Open(test.Device)
		if err == nil {
			err = dev.BecomeContextManager(false)
		}
		if err != nil {
			return err
		}
		test.Send("ready")
		return dev.Serve(context.Background(), driver.Handlers{Call: func(t *driver.Thread, tx *driver.Transaction) error {
			return t.Reply(tx, bio.OK, nil)
		}})
	}})
}

func TestALinkThatCameBetweenTwoManagersIsMadeAgain(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		if path, ok := strings.CutPrefix(dev.String(), "unix:"); ok {
			embedded := driver.NewEmbedded()
			defer embedded.Close()
			socket, err := embedded.Listen(path, nil)
			require.NoError(t, err)
			defer socket.Close()
		}
		c, err := Open(dev.String())
		require.NoError(t, err)
		defer c.Close()
		early, err := c.linkManager()
		require.NoError(t, err)

		process := rig.StartPeer(t, dev, "manager")
		process.Expect("ready")
		manager, err := c.ContextManager(t.Context())
		require.NoError(t, err)
		process.Kill()
		select {
		case <-manager.Dead():
		case <-time.After(rig.Patience):
			assert.Fail(t, "no death notice came")
		}
		runtime.KeepAlive(early)
	})
}
