package svcctl

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

func run(t *testing.T, args ...string) (code int, stdout, stderr string) {
	t.Helper()
	t.Setenv("BINDER_DEVICE", "unix:"+filepath.Join(t.TempDir(), "none"))
	var out, errOut bytes.Buffer
	return Run(args, &out, &errOut), out.String(), errOut.String()
}

func TestBadCommandLines(t *testing.T) {
	for line, want := range map[string]string{
		"lst":                           "list",
		"list extra":                    `unexpected argument "extra"`,
		"list --nope":                   "--nope",
		"list --api 18":                 "19 to 37",
		"list --device=":                "--device is empty",
		"list --timeout -1":             "use seconds",
		"list --timeout NaN":            "use seconds",
		"check":                         "check NAME",
		"call a":                        "too few",
		"call a 1 --nope":               "--nope",
		"call a getVal":                 "--aidl",
		"call a 1 i32":                  "missing",
		"call a 1 fd /nonexistent/file": "no such file",
		"call a 1 -I dir":               "unknown kind",
		"call -I dir a 1":               "--aidl",
		"call --aidl absent.aidl a b":   "absent.aidl",
		"dump --raw --json a":           "exclude",
		"explain remove a -u 0":         "add",
		"explain add -u 0":              "needs the name",
		"explain list a -u 0":           "no name",
		"explain list":                  "--user or --context",
		"explain list -u 0 --policy=":   "--policy is empty",
		"doctor --root /nonexistent":    "not a directory",
		"setup --mode 4755":             "octal",
		"setup --group no-such-group":   "groupadd",
		"setup a,b":                     "cannot be a binder device",
		"setup unix:/a":                 "needs no setup",
		"setup --device a b":            "either",
	} {
		code, stdout, stderr := run(t, strings.Fields("svcctl --json "+line)...)
		assert.Equal(t, cli.ExitUsage, code, line)
		assert.Contains(t, stderr, want, line)
		var printed struct{ Error cli.Failure }
		require.NoError(t, json.Unmarshal([]byte(stdout), &printed), line)
		assert.Equal(t, "usage", printed.Error.Kind, line)
	}
}

func TestBadEnvironment(t *testing.T) {
	for _, variable := range []string{cli.APIVariable, cli.TagVariable} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, "x")
			for _, command := range []string{"list", "doctor"} {
				code, _, stderr := run(t, "svcctl", command)
				assert.Equal(t, cli.ExitUsage, code)
				assert.Contains(t, stderr, "$"+variable)
			}
		})
	}
}

func TestHelpAndVersion(t *testing.T) {
	for line, want := range map[string]string{
		"":                 "Available Commands",
		"--version":        "svcctl " + version.String() + "\n",
		"--version --json": `{"version":"` + version.String() + `"}` + "\n",
		"call a 1 --help":  "afd PATH",
		"completion bash":  "__start_svcctl",
	} {
		code, stdout, _ := run(t, strings.Fields("svcctl "+line)...)
		assert.Zero(t, code, line)
		assert.Contains(t, stdout, want, line)
	}
}

func TestUsageAsService(t *testing.T) {
	for line, want := range map[string]int{"": 0, "-h": 0, "-?": 0, "-x list": 0, "nope": 10, "check": 10, "call a": 10, "call a 1 i32": 10} {
		code, stdout, stderr := run(t, strings.Fields("/bin/vndservice "+line)...)
		assert.Equal(t, want, code, line)
		assert.True(t, strings.HasPrefix(stdout, "Usage: vndservice [-h|-?]\n"), line)
		assert.Equal(t, want != 0 || line == "-x list", strings.HasPrefix(stderr, "vndservice: "), line)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, syscall.ENOSPC }

func TestLostOutputFails(t *testing.T) {
	var stderr bytes.Buffer
	assert.Equal(t, cli.ExitFailed, Run(strings.Fields("svcctl explain list -u 0 --selinux off"), fullDisk{}, &stderr))
	assert.Contains(t, stderr.String(), "no space")
}
