package svcctl_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// The policy and labels are those with which the daemon's own checks are tested.
const (
	selinuxPolicy   = "../access/testdata/policy.conf"
	serviceContexts = "../access/testdata/service_contexts"
)

func TestSELinuxExplain(t *testing.T) {
	rig.NeedSELinux(t)
	compiled := rig.Dir(t) + "/policy"
	require.Zero(t, rig.Run(t, exec.Command("checkpolicy", "-M", "-U", "allow", "-o", compiled, selinuxPolicy)).Code)
	policy, err := os.ReadFile(compiled)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile("/sys/fs/selinux/load", policy, 0))
	require.NoError(t, os.WriteFile("/sys/fs/selinux/enforce", []byte("1"), 0))

	dev := rig.Kernel(t)
	flags := "--selinux on --service-contexts " + serviceContexts
	e := explain(t, dev, false, "find secret --context u:r:app:s0 "+flags)
	assert.Equal(t, explanation{Check: "selinux", File: serviceContexts, Line: 3, Source: "flags", Reason: e.Reason, Notes: []string{}}, e)
	assert.Contains(t, e.Reason, "allow app secret_service:service_manager find;")

	daemon := rig.DaemonCommand(t, dev, "--selinux", "on", "--service-contexts", serviceContexts)
	rig.Start(t, daemon, rig.Domain("u:r:manager:s0")).WaitServing()
	ask := func(args ...string) rig.Result {
		return rig.Run(t, rig.Command(t, dev, program, patiently(args...)...), rig.Domain("u:r:server:s0"))
	}
	assert.Zero(t, ask("explain", "add", "secret", "--context", "u:r:server:s0").Code)
	assert.Contains(t, ask("explain", "list", "--context", "u:r:server:s0").Stdout, "grants 'allow server manager:service_manager list;'")
	assert.Equal(t, 1, ask("explain", "list", "--context", "u:r:app:s0").Code)
	failed(t, ask("explain", "list", "--user", "0", "--json"), 2, "usage")
}
