package svcctl_test

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

type explanation struct {
	Allowed, Stale                    bool
	Check, Rule, File, Source, Reason string
	Line                              int
	Notes                             []string
}

func explain(t *testing.T, dev rig.Device, allowed bool, words string) explanation {
	t.Helper()
	code := 1
	if allowed {
		code = 0
	}
	e := decode[explanation](t, svcctl(t, dev, strings.Fields("explain --json "+words)...), code)
	require.Equal(t, allowed, e.Allowed)
	return e
}

func TestExplainOffline(t *testing.T) {
	dev, policy := rig.Embedded(t), writeFile(t, "policy.toml", rules)
	e := explain(t, dev, false, "add secret --user root --policy "+policy)
	assert.Equal(t, explanation{Check: "rules", Rule: "deny rule 1", File: policy, Line: 5, Source: "flags", Reason: e.Reason, Notes: []string{}}, e)
	assert.Equal(t, 1, explain(t, dev, true, "list --user 1000 --policy "+policy).Line)
	assert.Equal(t, "name", explain(t, dev, false, "add a:b --user 1000 --policy "+policy).Check)
	assert.Contains(t, svcctl(t, dev, "explain", "find", "secret", "-u", "7", "--policy", policy).Stdout,
		"denied: uid 7 may not find secret\n  "+policy+":5: ")

	root := androidRoot(t, map[string]string{"system/build.prop": "ro.build.version.sdk=34\n"})
	assert.Equal(t, "android_uids", explain(t, dev, false, "add a --user 1010001 --selinux off --root "+root).Check)
	explain(t, dev, true, "add a --user 1010001 --selinux off --android-uids=false --root "+root)
	explain(t, dev, true, "add a --user media --selinux off --root "+root)
	assert.Contains(t, explain(t, dev, true, "find a --user 99001 --android-uids").Notes[0], "allowIsolated")

	failed(t, svcctl(t, dev, "explain", "list", "--json", "--context", "u:r:a:s0", "--policy", policy), 2, "usage")
	failed(t, svcctl(t, dev, "explain", "list", "--json", "--user", "no-such-user", "--policy", policy), 2, "usage")
	broken := writeFile(t, "broken.toml", "\n[[allow\n")
	assert.Contains(t, failed(t, svcctl(t, dev, "explain", "list", "--json", "-u", "0", "--policy", broken), 3, "failed").Message, broken+":2")
}

func TestExplainFollowsTheRunningManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		policy := writeFile(t, "policy.toml", rules)
		cmd := rig.DaemonCommand(t, dev, "--policy", "policy.toml", "--android-uids")
		cmd.Dir = strings.TrimSuffix(policy, "policy.toml")
		daemon := rig.Start(t, cmd)
		daemon.WaitServing()

		e := explain(t, dev, false, "find secret --user 1000")
		assert.Equal(t, []string{"manager", policy}, []string{e.Source, e.File})
		assert.False(t, e.Stale)
		assert.Equal(t, "android_uids", explain(t, dev, false, "find manager --user 99001").Check)

		require.NoError(t, os.WriteFile(policy, []byte(strings.ReplaceAll(rules, "secret", "other")), 0o644))
		require.NoError(t, os.Chtimes(policy, time.Time{}, time.Unix(1, 0)))
		assert.True(t, explain(t, dev, true, "find secret --user 1000").Stale)
		daemon.Signal(syscall.SIGHUP)
		daemon.WaitOutput("msg=reloaded")
		assert.False(t, explain(t, dev, true, "find secret --user 1000").Stale)
	})
}

func TestExplainOwnership(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello")
		assert.Equal(t, "ownership", explain(t, dev, false, "add hello --user 54321").Check)
		assert.Empty(t, explain(t, dev, true, "add hello --user 0").Notes)
		assert.Len(t, explain(t, dev, true, "add free --user 54321").Notes, 1)
	})
}
