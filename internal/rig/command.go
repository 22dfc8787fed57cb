package rig

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
)

const (
	// SocketGroup is the guest's group that may reach the embedded driver of a daemon started by [StartDaemon].
	SocketGroup = "binder"
	socketGID   = 900
)

// Command prepares a [Program] with dev, unless that is empty, in $BINDER_DEVICE. Pass it to [Run] or [Start].
func Command(tb testing.TB, dev Device, pkg string, args ...string) *exec.Cmd {
	tb.Helper()
	return command(dev, Program(tb, pkg), args...)
}

func command(dev Device, path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	// The developer's own settings must not reach the programs under test.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return strings.HasPrefix(name, "BINDER_") || name == "NOTIFY_SOCKET" || name == "JOURNAL_STREAM"
	})
	if dev != "" {
		cmd.Env = append(cmd.Env, "BINDER_DEVICE="+string(dev))
	}
	return cmd
}

// An Option changes a command before it starts.
type Option func(tb testing.TB, cmd *exec.Cmd)

// Args adds arguments. A peer finds them in [Link.Args].
func Args(args ...string) Option {
	return func(_ testing.TB, cmd *exec.Cmd) { cmd.Args = append(cmd.Args, args...) }
}

// Env adds NAME=VALUE pairs to the environment.
func Env(variables ...string) Option {
	return func(_ testing.TB, cmd *exec.Cmd) { cmd.Env = append(cmd.Environ(), variables...) }
}

// UID runs the process with that uid and gid, as a member of [SocketGroup]. It skips the test on the host.
func UID(uid uint32) Option {
	return func(tb testing.TB, cmd *exec.Cmd) {
		tb.Helper()
		NeedGuest(tb)
		attributes(cmd).Credential = &syscall.Credential{Uid: uid, Gid: uid, Groups: []uint32{socketGID}}
	}
}

// Domain runs the process in an SELinux context. The policy must allow the transition, or not be enforced yet.
func Domain(context string) Option {
	return func(tb testing.TB, cmd *exec.Cmd) {
		tb.Helper()
		NeedSELinux(tb)
		const script = `printf %s "$0" >/proc/self/attr/exec && exec "$@"`
		cmd.Args = append([]string{"sh", "-c", script, context, cmd.Path}, cmd.Args[1:]...)
		cmd.Path = "/bin/sh"
	}
}

func attributes(cmd *exec.Cmd) *syscall.SysProcAttr {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	return cmd.SysProcAttr
}

// Result is what a finished program left behind.
type Result struct {
	Stdout, Stderr string
	Code           int // the exit status, or -1 after a signal
}

// Run runs cmd to its end. An exit status other than 0 is a result, not a failure.
func Run(tb testing.TB, cmd *exec.Cmd, options ...Option) Result {
	tb.Helper()
	var stdout bytes.Buffer
	if cmd.Stdout == nil {
		cmd.Stdout = &stdout
	}
	p := Start(tb, cmd, options...)
	code := p.Wait()
	return Result{Stdout: stdout.String(), Stderr: p.Output(), Code: code}
}

// DaemonCommand prepares the daemon for dev. In the guest, its embedded driver is open to [SocketGroup].
func DaemonCommand(tb testing.TB, dev Device, flags ...string) *exec.Cmd {
	tb.Helper()
	if InGuest() && !dev.IsKernel() {
		flags = append([]string{"--socket-group", SocketGroup}, flags...)
	}
	return Command(tb, "", "cmd/servicemanager", append(slices.Clone(flags), string(dev))...)
}

// StartDaemon starts the daemon and waits until it serves. Its log is the process's output.
// For options, pass [DaemonCommand] to [Start] and call [Process.WaitServing].
func StartDaemon(tb testing.TB, dev Device, flags ...string) *Process {
	tb.Helper()
	daemon := Start(tb, DaemonCommand(tb, dev, flags...))
	daemon.WaitServing()
	return daemon
}
