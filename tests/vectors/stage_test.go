package vectors_test

import (
	"bytes"
	"cmp"
	"context"
	"io/fs"
	"log/slog"
	"os"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr"
	"github.com/go-svcmgr/servicemanager/tests/vectors"
)

// A stage is a running manager, and a way to start callers on its device.
type stage struct {
	managerPID int32
	start      func(uid uint32) caller

	// Both are nil for the daemon as a program, which keeps its own time.
	tick          func()
	callbacksSent func() int
}

// onEmbedded needs no privilege: its processes are connections to one hub.
func onEmbedded(t *testing.T, release *dialect.Release) stage {
	hub := driver.NewEmbedded()
	t.Cleanup(func() { _ = hub.Close() })
	pid := int32(os.Getpid())
	conn, err := hub.Open(driver.Credentials{PID: pid})
	require.NoError(t, err)
	s := serve(t, conn, release)
	s.start = func(uid uint32) caller {
		pid++
		conn, err := hub.Open(driver.Credentials{UID: uid, PID: pid})
		require.NoError(t, err)
		return newProcess(conn, pid, nil)
	}
	return s
}

func onKernel(t *testing.T, release *dialect.Release) stage {
	dev := rig.Kernel(t)
	conn, err := driver.Open(dev.String())
	require.NoError(t, err)
	s := serve(t, conn, release)
	s.start = func(uid uint32) caller { return startPeer(t, dev, uid) }
	return s
}

func withDaemon(t *testing.T, release *dialect.Release) stage {
	dev := rig.Kernel(t)
	daemon := rig.StartDaemon(t, dev, "--api", release.Name, "--android-uids", "--root", androidRoot(t))
	return stage{managerPID: int32(daemon.PID()), start: func(uid uint32) caller { return startPeer(t, dev, uid) }}
}

// serve runs a manager in this process, with a clock that only the test moves.
func serve(t *testing.T, conn *driver.Device, release *dialect.Release) stage {
	manifests, err := svcmgr.OpenManifests(svcmgr.ManifestOptions{Root: androidRoot(t)})
	require.NoError(t, err)
	counted := new(callbackCounter)
	named := cmp.Or(release, new(dialect.Release))
	manager, err := svcmgr.New(conn, svcmgr.Config{
		API: named.Name, Policy: policy.AndroidUIDs{API: named.API}, Manifests: manifests, ManualTicks: true,
		Log: slog.New(slog.NewTextHandler(counted, &slog.HandlerOptions{Level: slog.LevelDebug})),
	})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan error, 1)
	go func() { stopped <- manager.Serve(ctx) }()
	t.Cleanup(func() {
		cancel()
		assert.NoError(t, <-stopped)
	})
	require.NoError(t, manager.Ping(ctx))
	return stage{
		managerPID:    int32(os.Getpid()),
		tick:          func() { require.NoError(t, manager.Tick(ctx)) },
		callbacksSent: func() int { return int(counted.Load()) },
	}
}

func androidRoot(t *testing.T) string {
	files, err := fs.Sub(vectors.Files, "testdata/root")
	require.NoError(t, err)
	root := t.TempDir()
	require.NoError(t, os.CopyFS(root, files))
	return root
}

// A callbackCounter is the manager's log, and counts the calls that it makes. Waiting
// could never show that it made none.
type callbackCounter struct{ atomic.Int32 }

func (c *callbackCounter) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(`msg="callback `)) {
		c.Add(1)
	}
	return len(line), nil
}
