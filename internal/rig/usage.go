package rig

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const stateFile = "/sys/kernel/debug/binder/state"

// Held counts what the kernel's driver keeps for one process on one device.
type Held struct {
	Nodes   int // its own objects that the driver knows
	Refs    int // its handles, handle 0 included
	Buffers int // transactions that it has not freed
}

// Usage returns what a process holds now. The driver works behind the scenes, so compare with [WaitUsage].
// It fails the test unless dev is the kernel's and the process has it open.
func Usage(tb testing.TB, dev Device, pid int) Held {
	tb.Helper()
	held, open := readState(tb)[dev][pid]
	require.True(tb, open, "process %d does not have %s open", pid, dev)
	return held
}

// WaitUsage waits until a process holds exactly want, and shows the driver's account if it never does.
func WaitUsage(tb testing.TB, dev Device, pid int, want Held) {
	tb.Helper()
	if !poll(func() bool { return Usage(tb, dev, pid) == want }) {
		tb.Fatalf("process %d holds %+v, want %+v:\n%.8000s", pid, Usage(tb, dev, pid), want, account(tb, pid))
	}
}

// WaitingCalls counts the threads of a process that wait in the kernel's driver for a reply.
func WaitingCalls(tb testing.TB, pid int) int {
	tb.Helper()
	return strings.Count(account(tb, pid), "outgoing transaction")
}

func account(tb testing.TB, pid int) string {
	tb.Helper()
	text, err := os.ReadFile("/sys/kernel/debug/binder/proc/" + strconv.Itoa(pid))
	require.NoError(tb, err)
	return string(text)
}

// WaitClosed waits until the kernel's driver has let go of a process that closed dev or died.
// On the embedded driver it returns at once.
func WaitClosed(tb testing.TB, dev Device, pid int) {
	tb.Helper()
	if !dev.IsKernel() {
		return
	}
	Eventually(tb, "the driver to release process "+strconv.Itoa(pid), func() bool {
		_, open := readState(tb)[dev][pid]
		return !open
	})
}

func readState(tb testing.TB) map[Device]map[int]Held {
	tb.Helper()
	text, err := os.ReadFile(stateFile)
	require.NoError(tb, err)
	return parseState(string(text))
}

// parseState adds up the driver's sections, which begin "proc PID" and "context NAME", one for each open of a device.
func parseState(text string) map[Device]map[int]Held {
	state := map[Device]map[int]Held{}
	for _, section := range strings.Split(text, "\nproc ")[1:] {
		number, rest, _ := strings.Cut(section, "\ncontext ")
		name, _, _ := strings.Cut(rest, "\n")
		pid, _ := strconv.Atoi(number)
		dev := Device("/dev/" + name)
		if state[dev] == nil {
			state[dev] = map[int]Held{}
		}
		held := state[dev][pid]
		held.Nodes += strings.Count(rest, "\n  node ")
		held.Refs += strings.Count(rest, "\n  ref ")
		held.Buffers += strings.Count(rest, "\n  buffer ")
		state[dev][pid] = held
	}
	return state
}
