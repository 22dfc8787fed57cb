package standby

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/logs"
)

// A child is a running worker.
type child struct {
	process *os.Process
	link    link
	binary  *os.File // open, so that it can be run again after it was replaced
	synced  bool
	served  bool
	retired bool   // its end is our doing
	failure string // its last word
}

// An event is a message from a child, or its end.
type event struct {
	from    *child
	message Message
	ended   *os.ProcessState
}

// ProgramPath is where this program is, and an upgrade will be. The name that we were started
// by is preferred, as it may be a link that the upgrade turns.
func ProgramPath() (string, error) {
	running, err := os.Stat("/proc/self/exe")
	if err != nil {
		return "", fmt.Errorf("--standby needs /proc: %w", err)
	}
	if path, err := exec.LookPath(os.Args[0]); err == nil {
		if named, err := os.Stat(path); err == nil && os.SameFile(named, running) {
			return filepath.Abs(path)
		}
	}
	return os.Executable()
}

func openBinary(path string) (*os.File, error) { return os.OpenFile(path, unix.O_PATH, 0) }

func (s *supervision) spawn(binary *os.File, role Verb) (*child, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("making a socket for a worker: %w", err)
	}
	c := &child{link: newLink(ends[0]), binary: binary}
	theirs := os.NewFile(uintptr(ends[1]), "standby link")
	defer theirs.Close()

	// Only we talk to systemd.
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return name == "NOTIFY_SOCKET" || name == "WATCHDOG_USEC" || name == "WATCHDOG_PID" || name == logs.KmsgVariable
	})
	env = append(env, workerEnv+"=1")
	if s.kmsg != nil {
		env = append(env, logs.KmsgVariable+"="+strconv.Itoa(kmsgFD))
	}
	c.process, err = os.StartProcess("/proc/self/fd/"+strconv.Itoa(binaryFD), os.Args, &os.ProcAttr{
		Env:   env,
		Files: []*os.File{os.Stdin, os.Stdout, os.Stderr, linkFD: theirs, binaryFD: binary, kmsgFD: s.kmsg},
		Sys:   &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	})
	if err != nil {
		_ = c.link.file.Close()
		return nil, fmt.Errorf("starting %s: %w", s.path, err)
	}
	c.link.send(role, fmt.Sprint(s.secret, " ", int64(s.Init.AliveInterval())))
	s.children = append(s.children, c)
	go c.report(s.events)
	return c, nil
}

// report passes on the child's messages, and then its end.
func (c *child) report(events chan<- event) {
	read := make(chan struct{})
	go func() {
		defer close(read)
		for message, ok := c.link.receive(); ok; message, ok = c.link.receive() {
			events <- event{from: c, message: message}
		}
	}()
	state, err := c.process.Wait()
	if err != nil {
		state = new(os.ProcessState)
	}
	// Whatever it has started may still hold the other end.
	if raw, err := c.link.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RD) })
	}
	<-read
	_ = c.link.file.Close()
	events <- event{from: c, ended: state}
}

// cause says why the child has ended.
func (c *child) cause(state *os.ProcessState) string { return cmp.Or(c.failure, state.String()) }

func (c *child) signal(signal syscall.Signal) { _ = c.process.Signal(signal) }

// pause returns when all of the child's threads have stopped. Until the one that
// got the signal is scheduled, the others run on.
func (c *child) pause() {
	c.signal(syscall.SIGSTOP)
	for began := time.Now(); time.Since(began) < stopPatience; time.Sleep(time.Millisecond) {
		var info unix.Siginfo
		err := unix.Waitid(unix.P_PID, c.process.Pid, &info, unix.WSTOPPED|unix.WEXITED|unix.WNOHANG|unix.WNOWAIT, nil)
		if err != nil || info.Signo != 0 {
			return
		}
	}
}

func (c *child) retire(signal syscall.Signal) {
	c.retired = true
	c.signal(signal)
}
