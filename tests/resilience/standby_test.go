package resilience

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

func withoutAges(services []status.Service) []status.Service {
	for i := range services {
		if services[i].Age = 0; services[i].Name == dialect.ManagerName {
			services[i].PID = 0
		}
	}
	return services
}

func TestTakeOverKeepsFlagsOwnersAndWatchers(t *testing.T) {
	c := startCluster(t)
	me, shared := c.caller, token()
	require.NoError(t, me.addWith("a", shared, true, dialect.PriorityCritical))
	require.NoError(t, me.addWith("b", shared, false, 0))
	var kept, dropped atomic.Int32
	_, err := me.watch("later", func() { kept.Add(1) })
	require.NoError(t, err)
	callback, err := me.watch("later", func() { dropped.Add(1) })
	require.NoError(t, err)
	require.NoError(t, me.withObjects(dialect.UnregisterForNotifications, "later", callback))
	// Enough for the next standby's first copy to take several batches.
	for i := range 600 {
		require.NoError(t, me.add(fmt.Sprint(strings.Repeat("n", 100), i), shared))
	}
	before := me.report(t)
	require.EqualValues(t, 1, before.Standbys)

	// The first standby heard of it all as it happened; the second gets a copy.
	for range 2 {
		successor := c.standbyPID()
		c.kill(c.serverPID())
		after := me.report(t)
		assert.EqualValues(t, successor, after.PID)
		assert.Equal(t, withoutAges(before.Services), withoutAges(after.Services))
		assert.EqualValues(t, 1, after.Watchers)
	}
	require.NoError(t, me.add("later", token()))
	rig.Eventually(t, "the watcher", func() bool { return kept.Load() == 1 })
	assert.Zero(t, dropped.Load())
	assert.Contains(t, c.Output(), "signal: killed")
	rig.WaitUsage(t, c.dev, c.serverPID(), rig.Held{Nodes: 2, Refs: 4}) // with one of each for the standby
}

func TestTakeOverAppliesWhatTheStandbyHadNotRead(t *testing.T) {
	c := startCluster(t)
	standby, server := c.standbyPID(), c.serverPID()
	require.NoError(t, syscall.Kill(standby, syscall.SIGSTOP))
	for i := range 200 {
		require.NoError(t, c.caller.add(fmt.Sprint("name.", i), token()))
	}
	require.NoError(t, syscall.Kill(server, syscall.SIGKILL))
	rig.WaitClosed(t, c.dev, server)
	require.NoError(t, syscall.Kill(standby, syscall.SIGCONT))
	assert.Len(t, c.caller.names(t), 201)
}

func TestStandbyThatFallsBehindIsReplaced(t *testing.T) {
	c := startCluster(t)
	stale := c.standbyPID()
	require.NoError(t, syscall.Kill(stale, syscall.SIGSTOP))
	name, obj := strings.Repeat("n", 127), token()
	for !strings.Contains(c.Output(), "does not keep up") {
		for range 500 {
			require.NoError(t, c.caller.add(name, obj))
		}
	}
	c.awaitStandby()
	assert.True(t, gone(stale))
	c.kill(c.serverPID())
	assert.Equal(t, []string{"manager", name}, c.caller.names(t))
}

func TestLazyServiceCountsNoStandbyAsClient(t *testing.T) {
	c := startCluster(t)
	me, service, told := c.caller, token(), make(chan bool, 16)
	left := make(chan error, 16)
	callback := binder.NewObject(dialect.ClientCallbackDescriptor, binder.HandlerFunc(
		func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
			in.ReadObject()
			hasClients := in.ReadBool()
			if told <- hasClients; !hasClients {
				left <- me.withObjects(dialect.TryUnregisterService, "lazy", service)
			}
			return nil
		}))
	require.NoError(t, me.add("lazy", service))
	require.NoError(t, me.withObjects(dialect.RegisterClientCallback, "lazy", service, callback))
	client := newCaller(t, c.dev)
	held, err := client.check("lazy")
	require.NoError(t, err)
	require.True(t, <-told)

	c.kill(c.serverPID())
	require.ErrorIs(t, me.withObjects(dialect.TryUnregisterService, "lazy", service), binder.ErrIllegalState)
	held.Release()
	rig.Eventually(t, "the service to try leaving", func() bool { return len(left) > 0 })
	require.NoError(t, <-left)
	assert.False(t, <-told, "the new manager must not repeat what the old one said")
	assert.Equal(t, []string{"manager"}, me.names(t))
	c.kill(c.serverPID())
	assert.Equal(t, []string{"manager"}, me.names(t))
}

func TestOnlyTheStandbyReachesTheMirror(t *testing.T) {
	c := startCluster(t)
	own, err := c.caller.check("manager")
	require.NoError(t, err)
	// This process is root, like the daemon.
	for _, target := range []*binder.Object{c.caller.manager, own} {
		for _, code := range []uint32{0x5f474d41, 0x5f474d4d} {
			err := target.Transact(t.Context(), code, func(p *binder.Parcel) {
				p.WriteInt32(1)
				p.WriteObject(token())
			}, nil)
			assert.ErrorIs(t, err, binder.ErrUnknownTransaction)
		}
	}
	assert.EqualValues(t, 1, c.caller.report(t).Standbys)
}

func TestStoppingTheSupervisorStopsEverything(t *testing.T) {
	for signal, code := range map[syscall.Signal]int{syscall.SIGTERM: 0, syscall.SIGKILL: -1} {
		t.Run(signal.String(), func(t *testing.T) {
			c := startCluster(t)
			server, standby := c.serverPID(), c.standbyPID()
			c.Signal(signal)
			assert.Equal(t, code, c.Wait())
			rig.Eventually(t, "both workers to end", func() bool { return gone(server) && gone(standby) })
		})
	}
}

func TestLosingBothWorkersStartsAfresh(t *testing.T) {
	c := startCluster(t)
	require.NoError(t, c.caller.add("lost", token()))
	server, standby := c.serverPID(), c.standbyPID()
	require.NoError(t, syscall.Kill(server, syscall.SIGSTOP))
	require.NoError(t, syscall.Kill(standby, syscall.SIGKILL))
	c.WaitOutput("the standby ended")
	c.kill(server)
	assert.Contains(t, c.Output(), "registry is lost")
	assert.Equal(t, []string{"manager"}, c.caller.names(t))
}

func TestReloadReachesTheStandby(t *testing.T) {
	policy := filepath.Join(rig.Dir(t), "policy.toml")
	rules := "[[allow]]\nactions = [\"add\", \"find\", \"list\"]\nusers = [\"*\"]\n"
	require.NoError(t, os.WriteFile(policy, []byte(rules), 0o644))
	c := startCluster(t, "--policy", policy)
	require.NoError(t, c.caller.add("secret", token()))

	rules += "[[deny]]\nactions = [\"find\"]\nnames = [\"secret\"]\nusers = [\"*\"]\n"
	require.NoError(t, os.WriteFile(policy, []byte(rules), 0o644))
	c.Signal(syscall.SIGHUP)
	c.WaitOutput("reloaded")
	c.kill(c.serverPID())
	obj, err := c.caller.check("secret")
	require.NoError(t, err)
	assert.Nil(t, obj)
	assert.Contains(t, c.caller.names(t), "secret")
}

func TestUpgrade(t *testing.T) {
	dev, path := rig.Kernel(t), filepath.Join(rig.Dir(t), "servicemanager")
	program, err := os.ReadFile(rig.Program(t, "cmd/servicemanager"))
	require.NoError(t, err)
	install := func(content []byte) {
		require.NoError(t, os.WriteFile(path+".new", content, 0o755))
		require.NoError(t, os.Rename(path+".new", path))
	}
	install(program)
	cmd := rig.DaemonCommand(t, dev, "--standby")
	cmd.Path, cmd.Args[0] = path, path
	daemon := rig.Start(t, cmd)
	daemon.WaitServing()
	c := newCluster(t, dev, daemon)
	require.NoError(t, c.caller.add("kept", token()))

	server := c.serverPID()
	for i, broken := range []string{"#!/bin/sh\nexit 1\n", "not a program"} {
		install([]byte(broken))
		c.Signal(syscall.SIGUSR2)
		c.WaitOutputCount("upgrade failed", i+1)
		assert.Equal(t, server, c.serverPID())
	}
	c.kill(server) // new standbys still run the old program

	install(program)
	c.Signal(syscall.SIGUSR2)
	c.WaitOutput("upgraded")
	c.awaitStandby()
	installed, err := os.Stat(path)
	require.NoError(t, err)
	for _, pid := range []int{c.serverPID(), c.standbyPID()} {
		running, err := os.Stat(fmt.Sprintf("/proc/%d/exe", pid))
		require.NoError(t, err)
		assert.True(t, os.SameFile(installed, running))
	}
	assert.Equal(t, []string{"kept", "manager"}, c.caller.names(t))
}

func TestStandbyReportsWhyItCannotStart(t *testing.T) {
	const reason = "--standby needs the kernel's driver"
	dev := rig.Embedded(t)
	assert.Regexp(t, "serving alone.*"+reason, rig.StartDaemon(t, dev, "--standby").Output())
	assert.Equal(t, []string{"manager"}, newCaller(t, dev).names(t))
	result := rig.Run(t, rig.DaemonCommand(t, dev, "--standby", "--check"))
	assert.Equal(t, 3, result.Code)
	assert.Contains(t, result.Stderr, reason)

	result = rig.Run(t, rig.DaemonCommand(t, "/nonexistent/binder", "--standby"))
	assert.Equal(t, 4, result.Code)
	assert.Contains(t, result.Stderr, "no such device")
	assert.NotContains(t, result.Stderr, "serving alone")
}
