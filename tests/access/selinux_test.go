package access

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	contextsFile = "testdata/service_contexts"

	serverContext = "u:r:server:s0"
	appContext    = "u:r:app:s0:c1"
	trialContext  = "u:r:trial:s0" // a permissive domain

	appFindsSecret = "allow app secret_service:service_manager find;"
)

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

// loadPolicy loads testdata/policy.conf with more rules, and enforces it.
func loadPolicy(t *testing.T, moreRules string) {
	t.Helper()
	rig.NeedSELinux(t)
	source := writeFile(t, rig.Dir(t)+"/policy.conf", strings.Replace(readFile(t, "testdata/policy.conf"), "# MORE RULES", moreRules, 1))
	result := rig.Run(t, exec.Command("checkpolicy", "-M", "-U", "allow", "-o", source+".bin", source))
	require.Zero(t, result.Code, result.Stderr)
	writeFile(t, "/sys/fs/selinux/load", readFile(t, source+".bin"))
	writeFile(t, "/sys/fs/selinux/enforce", "1")
}

func startConfined(t *testing.T, dev rig.Device, flags ...string) *rig.Process {
	t.Helper()
	daemon := rig.Start(t, rig.DaemonCommand(t, dev, flags...), rig.Domain("u:r:manager:s0"))
	daemon.WaitServing()
	return daemon
}

// scene is a daemon under the test policy, with a server that has added hello and secret, and an app.
type scene struct {
	dev         rig.Device
	daemon      *rig.Process
	contexts    string
	server, app peer
}

func newScene(t *testing.T, dev rig.Device, flags ...string) scene {
	t.Helper()
	loadPolicy(t, "")
	s := scene{dev: dev, contexts: writeFile(t, rig.Dir(t)+"/contexts", readFile(t, contextsFile))}
	s.daemon = startConfined(t, dev, append(flags, "--selinux", "on", "--service-contexts", s.contexts)...)
	s.server, s.app = startCaller(t, dev, rig.Domain(serverContext)), startCaller(t, dev, rig.Domain(appContext))
	s.server.gets(ok, "add", "hello")
	s.server.gets(ok, "add", "secret")
	return s
}

func kernelScene(t *testing.T, flags ...string) scene {
	t.Helper()
	rig.NeedSELinux(t)
	return newScene(t, rig.Kernel(t), flags...)
}

func avc(verdict, action string, who peer, name, source, target string) string {
	return fmt.Sprintf("avc:  %s  { %s } for pid=%d uid=0 name=%s scontext=%s tcontext=%s tclass=service_manager",
		verdict, action, who.PID(), name, source, target)
}

// The embedded driver delivers no contexts, so there they come from /proc.
func TestSELinuxTellsDomainsApart(t *testing.T) {
	rig.NeedSELinux(t)
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		s := newScene(t, dev)
		s.server.gets(ok, "find", "secret")
		s.server.gets("hello manager secret", "list")
		s.server.gets(denied, "add", "unlisted")
		s.app.gets(ok, "find", "hello")
		s.app.gets(missing, "find", "quiet")
		s.app.gets(missing, "find", "secret")
		s.app.gets(denied, "next", "secret")
		s.app.gets(denied, "add", "hello")
		s.app.gets(denied, "list")

		s.daemon.WaitOutput(avc("granted", "add", s.server, "secret", serverContext, "u:object_r:secret_service:s0") + "\n")
		s.daemon.WaitOutput(avc("denied", "add", s.server, "unlisted", serverContext, "u:object_r:default_service:s0") + " permissive=0\n")
		s.daemon.WaitOutput(avc("denied", "find", s.app, "secret", appContext, "u:object_r:secret_service:s0") + " permissive=0\n")
		s.daemon.WaitOutput(avc("denied", "list", s.app, "service_manager", appContext, "u:r:manager:s0") + " permissive=0\n")
		assert.NotContains(t, s.daemon.Output(), "tcontext=u:object_r:quiet_service", "dontaudit")
	})
}

func TestSELinuxContextReachesAService(t *testing.T) {
	s := kernelScene(t)
	s.app.gets(appContext, "context seen by", "hello")
	startCaller(t, s.dev, rig.Domain(trialContext)).gets(trialContext, "context seen by", "hello")
}

func TestSELinuxPermissive(t *testing.T) {
	s := kernelScene(t)
	trial := startCaller(t, s.dev, rig.Domain(trialContext))
	trial.gets(ok, "find", "secret")
	s.daemon.WaitOutput(avc("denied", "find", trial, "secret", trialContext, "u:object_r:secret_service:s0") + " permissive=1\n")
	s.app.gets(missing, "find", "secret")

	writeFile(t, "/sys/fs/selinux/enforce", "0")
	s.app.gets(ok, "find", "secret")
	s.daemon.WaitOutput(avc("denied", "find", s.app, "secret", appContext, "u:object_r:secret_service:s0") + " permissive=1\n")

	writeFile(t, "/sys/fs/selinux/enforce", "1")
	s.app.gets(missing, "find", "secret")
}

func TestSELinuxFollowsPolicyLoads(t *testing.T) {
	s := kernelScene(t)
	s.app.gets(missing, "find", "secret")
	loadPolicy(t, appFindsSecret)
	checkWatcherFollowsPolicy(s.server, s.app, "secret", func(mayFind bool) {
		loadPolicy(t, map[bool]string{true: appFindsSecret}[mayFind])
	})

	writeFile(t, s.contexts, "hello u:object_r:secret_service:s0\nsecret u:object_r:hello_service:s0\n")
	loadPolicy(t, "")
	s.app.gets(missing, "find", "hello")
	s.app.gets("after", "find", "secret")
	writeFile(t, "/sys/fs/selinux/enforce", "0")
	s.server.gets(denied, "add", "unlabelled")
}

func TestSELinuxWithBadContexts(t *testing.T) {
	s := kernelScene(t)
	writeFile(t, s.contexts, "hello\n")
	reload(s.daemon, "reload failed")
	s.app.gets(ok, "find", "hello")

	loadPolicy(t, "")
	s.app.gets(missing, "find", "hello")
	s.daemon.WaitOutput("refusing every request until this is put right: " + s.contexts + ":1:")

	writeFile(t, s.contexts, readFile(t, contextsFile))
	rig.Eventually(t, "the mended file to be read", func() bool { return s.app.Ask("find|hello") == ok })
}

func TestSELinuxCheckServiceAccess(t *testing.T) {
	s := kernelScene(t, "--api", "36")
	s.server.gets("true", "may", "find", "hello", appContext)
	s.server.gets("false", "may", "find", "secret", appContext)
	s.server.gets("false", "may", "add", "hello", appContext)
	s.server.gets("true", "may", "list", "hello", serverContext)
	s.server.gets("false", "may", "find", "hello", "u:r:undefined:s0")
	s.app.gets("false", "may", "find", "secret", serverContext) // The one who asks needs the right too.
	// Passed on as it is, this would make the kernel answer about hello's label.
	s.server.gets("false", "may", "find", "secret", appContext+" u:object_r:hello_service:s0 2")
}

func TestSELinuxInALegacyDialect(t *testing.T) {
	s := kernelScene(t, "--api", "28")
	s.app.gets(ok, "find", "hello")
	s.app.gets(missing, "find", "secret")
	s.app.gets(denied, "add", "hello")
	s.app.gets("", "list")
	s.server.gets("hello secret", "list")
	s.daemon.WaitOutput(fmt.Sprintf("avc:  denied  { find } for service=secret pid=%d uid=0 scontext=%s ", s.app.PID(), appContext))
}

func TestSELinuxIsOnByItselfOnAndroidAndJoinsTheRules(t *testing.T) {
	loadPolicy(t, "")
	dev, root := rig.Kernel(t), androidRoot(t, 33)
	writeFile(t, root+"/system/etc/selinux/plat_service_contexts", readFile(t, contextsFile))
	writeFile(t, root+"/vendor/etc/selinux/vendor_service_contexts", "vendor.light u:object_r:hello_service:s0\n")
	daemon := startConfined(t, dev, "--root", root, "--policy", writeFile(t, root+"/policy.toml", allowAll+denyFind))
	daemon.WaitOutput("SELinux (enforcing")

	server := startCaller(t, dev, rig.Domain(serverContext))
	server.gets(ok, "add", "vendor.light")
	server.gets(denied, "add", "vendor.other")
	server.gets(ok, "add", "secret")
	server.gets(missing, "find", "secret")
}
