package aidl_test

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func startServer(t *testing.T, dev rig.Device, example string, args ...string) *rig.Process {
	server := rig.Start(t, rig.Command(t, dev, "examples/"+example+"/server", args...))
	server.WaitOutput("registered")
	return server
}

func TestHelloExample(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello")
		assert.Equal(t, rig.Result{Stdout: "42\n"}, rig.Run(t, rig.Command(t, dev, "examples/hello/client", "42")))
		assert.Equal(t, rig.Result{Stdout: "42\n"}, rig.Run(t, rig.Command(t, dev, "examples/hello/client")))
	})
}

func TestLazyHelloExample(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		// The client comes first, so that the server cannot find itself idle before it.
		client := rig.Start(t, rig.Command(t, dev, "examples/hello/client", "-7"))
		server := startServer(t, dev, "hello", "-lazy")
		assert.Zero(t, client.Wait())
		assert.Equal(t, "-7\n", client.Output())
		assert.Zero(t, server.Wait())
	})
}

func TestPlayerExample(t *testing.T) {
	const step = 1 << 20
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		server := startServer(t, dev, "player")
		play := func(size int) rig.Result {
			cmd := rig.Command(t, dev, "examples/player/client")
			cmd.Stdin = bytes.NewReader(make([]byte, size))
			return rig.Run(t, cmd)
		}
		assert.Equal(t, rig.Result{Stdout: "played 1048576 bytes\nplayed 1048581 bytes\nfinished\n"}, play(step+5))

		r, w, err := os.Pipe()
		require.NoError(t, err)
		defer w.Close()
		cmd := rig.Command(t, dev, "examples/player/client")
		cmd.Stdin = r
		endless := rig.Start(t, cmd)
		require.NoError(t, r.Close())
		_, err = w.Write(make([]byte, step))
		require.NoError(t, err)
		endless.WaitOutput("played")
		assert.Equal(t, rig.Result{Stderr: "the player is busy\n", Code: 1}, play(1))

		endless.Kill()
		server.WaitOutput("stopped: the listener died")
		assert.Equal(t, rig.Result{Stdout: "played 1 bytes\nfinished\n"}, play(1))
	})
}

// Runs each of the module's go:generate lines for aidl2go with -check.
func TestHostGeneratedCodeIsFresh(t *testing.T) {
	const directive = "//go:generate go run github.com/go-svcmgr/servicemanager/cmd/aidl2go "
	root, checked := rig.Root(t), 0
	require.NoError(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".go" {
			return err
		}
		source, err := os.ReadFile(path)
		for line := range strings.Lines(string(source)) {
			if args, ok := strings.CutPrefix(line, directive); ok {
				cmd := exec.Command(rig.Program(t, "cmd/aidl2go"), append(strings.Fields(args), "-check")...)
				cmd.Dir = filepath.Dir(path)
				result := rig.Run(t, cmd)
				assert.Zero(t, result.Code, "run go generate in %s: %s", cmd.Dir, result.Stderr)
				checked++
			}
		}
		return err
	}))
	assert.GreaterOrEqual(t, checked, 6)
}
