package daemon_test

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// fromInit starts a program as Android's init does: with /dev/null for its output
// and, unless kmsg is empty, that file for "file /dev/kmsg w".
func fromInit(kmsg string) rig.Option {
	return func(tb testing.TB, cmd *exec.Cmd) {
		open := func(path string) *os.File {
			file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
			require.NoError(tb, err)
			tb.Cleanup(func() { _ = file.Close() })
			return file
		}
		cmd.Stdout, cmd.Stderr = open(os.DevNull), open(os.DevNull)
		if kmsg != "" {
			cmd.ExtraFiles = []*os.File{open(kmsg)}
			rig.Env("ANDROID_FILE__dev_kmsg=3")(tb, cmd)
		}
	}
}

func contents(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(text)
}

func awaitMatch(t *testing.T, path, pattern string) (match []string) {
	t.Helper()
	wanted := regexp.MustCompile(pattern)
	rig.Eventually(t, pattern, func() bool {
		match = wanted.FindStringSubmatch(contents(t, path))
		return match != nil
	})
	return match
}

func TestHostFatalExitsLeaveTheirReason(t *testing.T) {
	for _, fault := range []struct {
		args   string
		code   int
		reason string
	}{
		{"--standbye", 2, "bad command line: flag provided but not defined: -standbye"},
		{"--policy /absent.toml", 3, "/absent.toml"},
		{"--policy /absent.toml --log stderr", 3, "/absent.toml"},
		{"/absent", 4, "no such device"},
	} {
		root := androidRoot(t, "34")
		logd, _ := root.Datagrams("dev/socket/logdw")
		kmsg := root.Write("kmsg", "")
		for _, given := range []string{"", kmsg} {
			cmd := rig.Command(t, "", program, append([]string{"--root", root.Dir}, strings.Fields(fault.args)...)...)
			assert.Equal(t, fault.code, rig.Start(t, cmd, fromInit(given)).Wait())
			assert.Regexp(t, "^\x06servicemanager\x00cannot serve error=.*"+fault.reason, string(logd.Next()[11:]))
		}
		assert.Regexp(t, `^<3>servicemanager: cannot serve error="[^\n]*`+fault.reason+`[^\n]*"\n$`, contents(t, kmsg))
	}
}

func TestHostRecoveryLogsToTheKernel(t *testing.T) {
	root := androidRoot(t, "34")
	root.Write("system/bin/recovery", "")
	kmsg := root.Write("dev/kmsg", "")
	assert.Equal(t, 4, rig.Start(t, rig.Command(t, "", program, "--root", root.Dir, "/absent"), fromInit("")).Wait())
	assert.Contains(t, contents(t, kmsg), "no such device")
}

func TestACrashReachesLogd(t *testing.T) {
	root := androidRoot(t, "30")
	logd, _ := root.Datagrams("dev/socket/logdw")
	daemon := rig.Start(t, rig.DaemonCommand(t, rig.Embedded(t), "--root", root.Dir), fromInit(""))
	logd.Find("serving")
	daemon.Signal(syscall.SIGSEGV)
	assert.Equal(t, "\x07servicemanager\x00SIGSEGV: segmentation violation\x00", string(logd.Find("SIGSEGV")[11:]))
	assert.Equal(t, 2, daemon.Wait())
}

func TestAWorkersCrashReachesKmsg(t *testing.T) {
	dev, root := rig.Kernel(t), androidRoot(t, "33")
	kmsg := root.Write("kmsg", "")
	rig.Start(t, rig.DaemonCommand(t, dev, "--root", root.Dir, "--standby"), fromInit(kmsg))
	pid, err := strconv.Atoi(awaitMatch(t, kmsg, `standby ready pid=(\d+)\n`)[1])
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(pid, syscall.SIGABRT))
	awaitMatch(t, kmsg, `(?s)<2>servicemanager: SIGABRT: abort\n.*the standby ended`)
}

func TestHostDebuggerdIsAnswered(t *testing.T) {
	for _, android := range []struct{ sdk, path, dumpType string }{
		{"34", "apex/com.android.runtime/bin/crash_dump64", "<0>"},
		{"29", "system/bin/crash_dump32", "<0>"},
		{"26", "system/bin/crash_dump64", ""},
	} {
		root := androidRoot(t, android.sdk)
		calls := root.Write("calls", "")
		script := root.Write(android.path, "#!/bin/sh\nprintf '<%s>' $PPID \"$@\" >>"+calls+"\necho >>"+calls+"\nexit 1\n")
		require.NoError(t, os.Chmod(script, 0o755))
		dev := rig.Embedded(t)
		daemon := rig.StartDaemon(t, dev, "--root", root.Dir, anyUID)
		for n := range 2 {
			daemon.Signal(syscall.Signal(35))
			awaitMatch(t, calls, fmt.Sprintf(`^(<%d><%[1]d><none, [^>]*Go program[^>]*>%s\n){%d}$`, daemon.PID(), android.dumpType, n+1))
		}
		requireServing(t, connect(t, dev))
	}
}
