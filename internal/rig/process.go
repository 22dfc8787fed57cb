package rig

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Process is a running program. Methods that wait fail the test when they give up, so call them from its goroutine.
type Process struct {
	tb     testing.TB
	name   string
	cmd    *exec.Cmd
	output syncBuffer
	exited chan struct{}
}

// Start starts cmd and captures the output that it does not redirect.
// If it still runs when the test ends, it is killed with its children.
func Start(tb testing.TB, cmd *exec.Cmd, options ...Option) *Process {
	tb.Helper()
	for _, option := range options {
		option(tb, cmd)
	}
	p := &Process{tb: tb, name: strings.Join(cmd.Args, " "), cmd: cmd, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	cmd.WaitDelay = 10 * time.Second // A child that outlives the process keeps its output open.
	attr := attributes(cmd)
	attr.Setpgid, attr.Pdeathsig = !attr.Setsid, syscall.SIGKILL
	started := make(chan error)
	go p.run(started)
	require.NoError(tb, <-started)
	tb.Cleanup(p.finish)
	return p
}

func (p *Process) run(started chan<- error) {
	// Pdeathsig fires when the thread that forked ends, so no other goroutine may take this thread and end it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := p.cmd.Start()
	started <- err
	if err == nil {
		_ = p.cmd.Wait() // ProcessState has the outcome.
		close(p.exited)
	}
}

func (p *Process) finish() {
	if !p.Exited() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
		<-p.exited
	}
	output := p.Output()
	if strings.Contains(output, "WARNING: DATA RACE") {
		p.tb.Errorf("data race in %s", p.name)
	}
	if p.tb.Failed() && output != "" {
		const most = 32 << 10
		if len(output) > most {
			output = output[:most/2] + "\n[…]\n" + output[len(output)-most/2:]
		}
		p.tb.Logf("output of %s (pid %d, %v):\n%s", p.name, p.PID(), p.cmd.ProcessState, output)
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns what the process has written so far to standard output and standard error.
func (p *Process) Output() string { return p.output.String() }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// WaitOutput waits until the output contains text. It fails at once if the process ends without writing it.
func (p *Process) WaitOutput(text string) {
	p.tb.Helper()
	p.WaitOutputCount(text, 1)
}

// WaitOutputCount waits until the output contains text at least n times.
func (p *Process) WaitOutputCount(text string, n int) {
	p.tb.Helper()
	found := func() bool { return strings.Count(p.Output(), text) >= n }
	poll(func() bool { return p.Exited() || found() })
	if !found() {
		p.tb.Fatalf("%s did not print %q (wanted %d times; exited: %t)", p.name, text, n, p.Exited())
	}
}

// WaitServing waits until a daemon logs that it serves.
func (p *Process) WaitServing() {
	p.tb.Helper()
	p.WaitOutput("msg=serving ")
}

// Signal sends a signal to the process alone, not to its children.
func (p *Process) Signal(signal os.Signal) {
	p.tb.Helper()
	require.NoError(p.tb, p.cmd.Process.Signal(signal), "signalling %s", p.name)
}

// Pause sends SIGSTOP and waits until every thread has stopped. SIGCONT resumes the process.
func (p *Process) Pause() {
	p.tb.Helper()
	p.Signal(syscall.SIGSTOP)
	Eventually(p.tb, p.name+" to stop", func() bool {
		threads, _ := filepath.Glob("/proc/" + strconv.Itoa(p.PID()) + "/task/*/stat")
		return !slices.ContainsFunc(threads, func(file string) bool {
			stat, _ := os.ReadFile(file)
			return !bytes.Contains(stat, []byte(") T "))
		})
	})
}

// Wait waits for the process to end and returns its exit status, which is -1 after a signal.
func (p *Process) Wait() int {
	p.tb.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		_ = p.cmd.Process.Signal(syscall.SIGQUIT) // A Go program then shows where it is stuck.
		time.Sleep(time.Second)
		p.tb.Fatalf("%s did not exit", p.name)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.tb.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Kill sends SIGKILL and waits for the process to end. The kernel's driver lets go of it a little later: see [WaitClosed].
func (p *Process) Kill() {
	p.tb.Helper()
	p.Signal(syscall.SIGKILL)
	p.Wait()
}

// OpenFiles counts the descriptors of a process.
func OpenFiles(tb testing.TB, pid int) int {
	tb.Helper()
	entries, err := os.ReadDir("/proc/" + strconv.Itoa(pid) + "/fd")
	require.NoError(tb, err)
	return len(entries)
}

type syncBuffer struct {
	mu   sync.Mutex
	data bytes.Buffer
}

func (b *syncBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.Write(data)
}

func (b *syncBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.String()
}
