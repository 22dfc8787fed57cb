package driver

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// A backend is a fresh device. All its processes live in this one.
type backend struct {
	open func() (abi.Conn, error)
	// close returns once the driver has dealt with the death.
	close func(abi.Conn)
}

// TestCommands has the kernel judge the embedded driver. Without a kernel, the
// two ways to reach a hub are compared.
func TestCommands(t *testing.T) {
	reference := nearBackend
	if rig.InGuest() {
		reference = kernelBackend
	}
	compareCommands(t, reference, 4)
}

func TestSoakCommands(t *testing.T) {
	rig.NeedSoak(t)
	compareCommands(t, kernelBackend, 60)
}

func compareCommands(t *testing.T, reference func(*testing.T) backend, seeds int) {
	var all strings.Builder
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			want := play(t, reference(t), seed)
			rig.RequireSameSteps(t, want, play(t, farBackend(t), seed))
			all.WriteString(strings.Join(want, "\n"))
		})
	}
	for c, name := range returnNames {
		assert.Contains(t, all.String(), " "+name, "no script got as far as %#x", c)
	}
}

func self() embedded.Credentials {
	return embedded.Credentials{UID: uint32(os.Geteuid()), PID: int32(os.Getpid())}
}

func nearBackend(t *testing.T) backend {
	hub := embedded.NewHub()
	t.Cleanup(hub.Close)
	return backend{
		open:  func() (abi.Conn, error) { return hub.Open(self()) },
		close: func(c abi.Conn) { require.NoError(t, c.Close()) },
	}
}

func farBackend(t *testing.T) backend {
	hub, listeners := embedded.NewHub(), map[abi.Conn]*embedded.Listener{}
	t.Cleanup(hub.Close)
	return backend{
		open: func() (abi.Conn, error) {
			path := filepath.Join(rig.Dir(t), "s")
			listener, err := hub.Listen(path, embedded.ListenOptions{})
			require.NoError(t, err)
			c, err := embedded.Dial(path, embedded.DialOptions{})
			listeners[c] = listener
			return c, err
		},
		close: func(c abi.Conn) {
			listeners[c].Close()
			require.NoError(t, c.Close())
		},
	}
}

// kernelBackend knows that one worker runs the driver's releases and flushes. A
// release has begun when its process leaves the list, and has ended when a later
// flush has woken a reader.
func kernelBackend(t *testing.T) backend {
	dev := rig.Kernel(t).String()
	openings := func() int {
		// Not "state": reading that touches every node, which can reorder their work.
		stats, err := os.ReadFile("/sys/kernel/debug/binder/stats")
		require.NoError(t, err)
		return strings.Count(string(stats), fmt.Sprintf("proc %d\ncontext %s\n", os.Getpid(), filepath.Base(dev)))
	}
	return backend{
		open: func() (abi.Conn, error) { return openKernel(dev) },
		close: func(c abi.Conn) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			reader, err := openKernel("/dev/hwbinder")
			require.NoError(t, err)
			defer reader.Close()
			require.NoError(t, reader.WriteRead(&abi.Exchange{}))

			before := openings()
			require.NoError(t, c.Close())
			rig.Eventually(t, "the release begins", func() bool { return openings() < before })
			reader.Interrupt()
			require.NoError(t, reader.WriteRead(&abi.Exchange{Read: make([]byte, 256)}))
		},
	}
}
