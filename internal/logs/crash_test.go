package logs

import (
	"encoding/binary"
	"os"
	"os/exec"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

func recurse(n int) int { return recurse(n+1) + 1 } //nolint:staticcheck // It is to overflow the stack.

// crashes are keyed by a line of their report.
var crashes = map[string]func(){
	"panic: boom":                                 func() { panic("boom") },
	"fatal error: stack overflow":                 func() { debug.SetMaxStack(1 << 16); os.Exit(recurse(0)) },
	"fatal error: sync: unlock of unlocked mutex": func() { new(sync.Mutex).Unlock() },
	"SIGABRT: abort":                              func() { _ = syscall.Kill(os.Getpid(), syscall.SIGABRT); time.Sleep(time.Hour) },
	"end of a long one":                           func() { panic(strings.Repeat("x", 2*maxKmsgLine) + "end of a long one") },
}

// crashUnder runs this test again, to crash, and returns its pid and its kernel's log.
func crashUnder(t *testing.T, root *androidtest.Root, reason string) (pid int, kmsg string) {
	t.Helper()
	path := root.Write("dev/kmsg", "")
	cmd := exec.Command(os.Args[0], "-test.run=^TestCrashesAreCopied$")
	cmd.Env = append(os.Environ(), "CRASH_ROOT="+root.Dir, "CRASH="+reason, "GOTRACEBACK=none")
	stderr, err := cmd.CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(stderr), reason)
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	return cmd.Process.Pid, string(written)
}

func TestCrashesAreCopied(t *testing.T) {
	if root := os.Getenv("CRASH_ROOT"); root != "" {
		kmsg, err := OpenKmsg(root)
		require.NoError(t, err)
		CopyCrashes(root, "tag", kmsg)
		go crashes[os.Getenv("CRASH")]()
		time.Sleep(time.Hour)
	}
	for reason := range crashes {
		root := androidtest.NewRoot(t)
		logd, _ := root.Datagrams(logdSocket)
		pid, kmsg := crashUnder(t, root, reason)
		assert.Regexp(t, "(?m)^<2>tag: x*"+reason+"$", kmsg)
		assert.Regexp(t, "(?m)^<2>tag: goroutine ", kmsg)

		record := logd.Find(reason)
		assert.Equal(t, binary.LittleEndian.AppendUint16([]byte{4}, uint16(pid)), record[:3])
		assert.WithinDuration(t, time.Now(), time.Unix(int64(binary.LittleEndian.Uint32(record[3:])), 0), time.Hour)
		assert.Regexp(t, "^\x07tag\x00x*"+reason+"\x00$", string(record[11:]))
	}
}

func TestCrashesReachKitKatsLog(t *testing.T) {
	root := androidtest.NewRoot(t)
	device := root.Write(logDevice, "")
	crashUnder(t, root, "panic: boom")
	written, err := os.ReadFile(device)
	require.NoError(t, err)
	assert.Regexp(t, "^\x07tag\x00panic: boom\x00\x07tag\x00goroutine ", string(written))
}
