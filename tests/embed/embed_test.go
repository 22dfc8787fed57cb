// Package embed tests package svcmgr as a program that embeds it does.
package embed

import (
	"context"
	"os"
	"runtime"
	"runtime/pprof"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

func TestMain(m *testing.M) { rig.Main(m, nil) }

func TestTheExample(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		manager := rig.Start(t, rig.Command(t, dev, "examples/embed", rig.Program(t, "examples/hello/server"), "-lazy"))
		manager.WaitOutput("serving")
		sm, err := client.Open(client.Config{Device: dev.String()})
		require.NoError(t, err)
		defer sm.Close()

		token := binder.NewObject("test.IToken", nil)
		require.NoError(t, sm.AddService(t.Context(), "mine", token))
		assert.ErrorIs(t, sm.AddService(t.Context(), "system.mine", token), binder.ErrSecurity)
		manager.WaitOutput("system.* is reserved")
		explain := rig.Start(t, rig.Command(t, dev, "cmd/svcctl", "explain", "add", "system.mine", "--user", "0"))
		explain.WaitOutput("embedded in a program")
		assert.Equal(t, 3, explain.Wait())

		hello, err := sm.WaitForService(t.Context(), "hello")
		require.NoError(t, err)
		require.NoError(t, hello.Ping(t.Context()))
		hello.Release()
		manager.WaitOutput("hello has ended")
		manager.Signal(syscall.SIGINT)
		assert.Zero(t, manager.Wait())
	})
}

// live runs a manager until it has so many services, its own included. The start
// of any lazy service hangs.
func live(t *testing.T, name rig.Device, least int) {
	dev, err := driver.Host(name.String(), driver.HostOptions{})
	require.NoError(t, err)
	manager, err := svcmgr.New(dev, svcmgr.Config{Start: func(ctx context.Context, _ string) error { <-ctx.Done(); return nil }})
	require.NoError(t, err)
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- manager.Serve(ctx) }()

	rig.Eventually(t, "the services to be registered", func() bool {
		services, err := manager.Services(ctx)
		require.NoError(t, err)
		return len(services) >= least && int(services[0].UID) == os.Geteuid()
	})
	stop()
	require.NoError(t, <-stopped)
	assert.ErrorIs(t, manager.Ping(t.Context()), svcmgr.ErrStopped)
	assert.ErrorContains(t, manager.Serve(t.Context()), "serves once")
}

func count(t *testing.T, dir string) int {
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	return len(entries)
}

func TestStoppingAndStartingLeaksNothing(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		// Both start before the first manager, and outlive each.
		rig.Start(t, rig.Command(t, dev, "examples/hello/server"))
		rig.Start(t, rig.Command(t, dev, "cmd/svcctl", "wait", "never"))
		live(t, dev, 2)
		files, goroutines, threads := count(t, "/proc/self/fd"), runtime.NumGoroutine(), pprof.Lookup("threadcreate").Count()
		const lives = 40
		for range lives {
			live(t, dev, 1)
		}
		live(t, dev, 2)
		rig.Eventually(t, "the last goroutine and descriptor to go", func() bool {
			return runtime.NumGoroutine() <= goroutines && count(t, "/proc/self/fd") <= files
		})
		// The runtime keeps a few idle threads, and may have needed more than at first.
		assert.Less(t, pprof.Lookup("threadcreate").Count(), threads+lives/2)
	})
}

func TestABadConfigIsRefused(t *testing.T) {
	dev, err := driver.Host(rig.Embedded(t).String(), driver.HostOptions{})
	require.NoError(t, err)
	defer dev.Close()
	for want, cfg := range map[string]svcmgr.Config{
		"unknown API level": {API: "14"}, "unknown tag": {Tag: "vendor"}, "negative": {Limits: svcmgr.Limits{Names: -1}},
	} {
		_, err := svcmgr.New(dev, cfg)
		assert.ErrorContains(t, err, want)
	}
}
