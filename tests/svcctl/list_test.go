package svcctl_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestListCheckPingDump(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		startServer(t, dev, "hello", "anonymous")

		expect(t, svcctl(t, dev, "list"), 0,
			"Found 3 services:\n0\tanonymous: []\n1\thello: [test.IProbe]\n2\tmanager: [android.os.IServiceManager]\n")
		expect(t, svcctl(t, "", "list", "--json", "--device", dev.String()), 0, `{"services":[{"name":"anonymous","descriptor":""},`+
			`{"name":"hello","descriptor":"test.IProbe"},{"name":"manager","descriptor":"android.os.IServiceManager"}]}`+"\n")

		expect(t, svcctl(t, dev, "check", "hello"), 0, "Service hello: found\n")
		expect(t, svcctl(t, dev, "check", "absent"), 1, "Service absent: not found\n")
		expect(t, svcctl(t, dev, "check", "absent", "--json"), 1, `{"name":"absent","found":false}`+"\n")

		assert.Regexp(t, `^Service manager: alive \(\d+\.\d{3} ms\)\n$`, svcctl(t, dev, "ping").Stdout)
		assert.Positive(t, decode[struct{ Seconds float64 }](t, svcctl(t, dev, "ping", "hello", "--json"), 0).Seconds)
		failed(t, svcctl(t, dev, "ping", "absent", "--json"), 1, "not_found")

		expect(t, svcctl(t, dev, "dump", "hello", "-a", "--json", "\x1b"), 0, "args:\t-a|--json|\\x1b\n")
		expect(t, svcctl(t, dev, "dump", "--raw", "hello", "\x1b"), 0, "args:\t\x1b\n")
		expect(t, svcctl(t, dev, "dump", "--json", "hello", "x"), 0, `{"name":"hello","text":"args:\tx\n"}`+"\n")

		expect(t, complete(t, dev, "he"), 0, "hello\n:4\n")
	})
}

func TestPeersTextIsEscaped(t *testing.T) {
	dev := rig.Embedded(t)
	rig.StartDaemon(t, dev, "--api", "28") // whose names may hold anything
	startServer(t, dev, hostile)

	expect(t, svcctl(t, dev, "list"), 0, "Found 1 services:\n0\t"+`evil\x1b[2J\n\u202e: [evil\x1b[2J\n\u202e]`+"\n")
	for _, args := range [][]string{{"list", "--json"}, {"status"}, {"status", "--json"}, {"watch", "--timeout", "3"}} {
		result := svcctl(t, dev, args...)
		assert.False(t, strings.ContainsAny(result.Stdout, "\x1b\u202e"), "%v: %q", args, result.Stdout)
		assert.Zero(t, result.Code)
	}
	listed := decode[struct{ Services []struct{ Name string } }](t, svcctl(t, dev, "list", "--json"), 0)
	assert.Equal(t, hostile, listed.Services[0].Name)
	expect(t, complete(t, dev, ""), 0, ":4\n")
}

func TestStoppedServiceDoesNotHangCommands(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		var names []string
		for i := range 20 {
			names = append(names, fmt.Sprintf("frozen%03d", i))
		}
		startServer(t, dev, "hello")
		freeze(t, startServer(t, dev, names...).Process)

		// One after another, these time-outs would exhaust the rig's patience.
		result := svcctl(t, dev, "list", "--timeout", "12")
		require.Zero(t, result.Code, result.Stderr)
		assert.Contains(t, result.Stdout, "\n19\tfrozen019: []\n20\thello: [test.IProbe]\n")
		assert.Contains(t, result.Stderr, `service "frozen019" did not answer within 12s`)
		for _, command := range [][]string{{"ping", "frozen000"}, {"dump", "frozen000"}, {"call", "frozen000", "2"}} {
			failed(t, svcctl(t, dev, append([]string{"--json", "--timeout", "300ms"}, command...)...), 5, "timeout")
		}
	})
}

func TestWithoutManager(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		for _, command := range []string{"list", "check a", "call a 1", "ping", "dump a", "status", "declared a", "explain list --user 0"} {
			f := failed(t, svcctl(t, dev, strings.Fields("--json "+command)...), 4, "no_manager")
			assert.Contains(t, f.Message, "start servicemanager", command)
		}
	})
	failed(t, svcctl(t, "/dev/null", "list", "--json"), 4, "device")
}

func TestListingDenied(t *testing.T) {
	dev := rig.Embedded(t)
	rig.StartDaemon(t, dev, "--policy", writeFile(t, "policy.toml", "[[allow]]\nactions = [\"find\"]\nusers = [\"*\"]\n"))
	failed(t, svcctl(t, dev, "list", "--json"), 3, "denied")
	failed(t, svcctl(t, dev, "status", "--json"), 3, "denied")
	assert.Contains(t, failed(t, svcctl(t, dev, "explain", "list", "--user", "0", "--json"), 3, "denied").Message, "--policy")
	diagnose(t, dev).has(t, 0, "warning", "list_denied", "may not list")
	expect(t, runAs(t, dev, "service", "list"), 0, "Found 0 services:\n")
}

func complete(t *testing.T, dev rig.Device, prefix string) rig.Result {
	t.Helper()
	return rig.Run(t, rig.Command(t, dev, program, "__complete", "check", "--timeout", "100", prefix))
}
