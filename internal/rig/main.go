package rig

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long any wait lasts before it fails the test. It allows for an emulator on an overloaded host.
const Patience = 2 * time.Minute

// scratch holds the programs built on the host. Main creates and removes it.
var scratch string

// Main is the body of TestMain. It runs the tests or, in a process started by [StartPeer], one of the roles, which may be nil.
func Main(m *testing.M, roles Roles) {
	if name := os.Getenv(roleVariable); name != "" {
		exit(roles.play(name))
	}
	var err error
	if scratch, err = publicDir(); err != nil {
		exit(err)
	}
	status := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(status)
}

func exit(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// InGuest reports whether the test runs in the machine that vmtest boots.
func InGuest() bool { return os.Getenv("RIG_GUEST") != "" }

// NeedGuest skips the test on the host.
func NeedGuest(tb testing.TB) {
	tb.Helper()
	if !InGuest() {
		tb.Skip("needs the test kernel: run make test")
	}
}

// NeedSELinux skips the test outside the SELinux boot. In it, /sys/fs/selinux is mounted, checkpolicy is on the PATH,
// and no policy is loaded until a test loads one.
func NeedSELinux(tb testing.TB) {
	tb.Helper()
	if _, err := os.Stat("/sys/fs/selinux/load"); err != nil || !InGuest() {
		tb.Skip("needs the test kernel with SELinux: run make test-selinux")
	}
}

// NeedSoak skips the test unless long runs were asked for.
func NeedSoak(tb testing.TB) {
	tb.Helper()
	if os.Getenv("RIG_SOAK") == "" {
		tb.Skip("a long run: run make soak")
	}
}

// Eventually waits until done returns true. Unlike testify's, it calls done on the test's own goroutine.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	if !poll(done) {
		tb.Fatalf("gave up waiting for %s", what)
	}
}

func poll(done func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// RequireSameSteps shows the first difference, and what led to it.
func RequireSameSteps(t *testing.T, want, got []string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		if want[i] != got[i] {
			require.Equal(t, want[i], got[i], "step %d, after:\n%s", i, strings.Join(want[max(0, i-60):i], "\n"))
		}
	}
	require.Len(t, got, len(want))
}
