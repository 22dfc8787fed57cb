package system

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const patience = 5 * time.Minute

// try runs a shell command, and returns all that it printed.
func try(command string) (string, error) {
	out, err := exec.Command("timeout", "600", "sh", "-ec", command).CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// sh is try for a command that must succeed.
func sh(t *testing.T, command string) string {
	t.Helper()
	out, err := try(command)
	require.NoError(t, err, "%s\n%s", command, out)
	return out
}

// fails is try for a command that must fail.
func fails(t *testing.T, command string) string {
	t.Helper()
	out, err := try(command)
	require.Error(t, err, "%s\n%s", command, out)
	return out
}

// until repeats a command until it succeeds.
func until(t *testing.T, command string) string {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(time.Second) {
		out, err := try(command)
		if err == nil {
			return out
		}
		require.False(t, time.Now().After(deadline), "%s: still %v\n%s", command, err, out)
	}
}

// as prefixes a command that is to run as a user.
func as(user string) string { return "setpriv --reuid=" + user + " --regid=nogroup --init-groups " }

func property(t *testing.T, unit, name string) string {
	t.Helper()
	return sh(t, "systemctl show --value --property="+name+" "+unit)
}

// logged waits for an entry of the daemon's that has the journal fields in matches and whose message matches pattern.
func logged(t *testing.T, matches, pattern string) string {
	t.Helper()
	return until(t, "journalctl --output=cat _SYSTEMD_UNIT=servicemanager.service "+matches+" | grep '"+pattern+"'")
}

func read(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	return string(data)
}

func write(t *testing.T, file, text string) {
	t.Helper()
	require.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, []byte(text), 0o644)))
}

// fromManual creates files as docs/linux.md shows them: in code blocks whose first line names them.
func fromManual(t *testing.T, files ...string) {
	t.Helper()
	for _, file := range files {
		block := regexp.MustCompile("\n(#|//) " + regexp.QuoteMeta(file) + "\n[^`]+").FindString(read(t, "/opt/linux.md"))
		require.NotEmpty(t, block, "the manual does not show %s", file)
		write(t, file, block)
	}
}

type step struct {
	name string
	run  func(*testing.T)
}

// inOrder stops at the first failure, as each step builds on those before it.
func inOrder(t *testing.T, steps ...step) {
	for _, s := range steps {
		if !t.Run(s.name, s.run) {
			return
		}
	}
}

func showJournalIfFailed(t *testing.T) {
	if t.Failed() {
		out, _ := try("journalctl --no-hostname --output=short-monotonic --lines=100")
		t.Log(out)
	}
}
