package daemon

import (
	"fmt"
	"log/slog"
	"os"
	"os/signal"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/logs"
)

// stderrIsNull is how Android's init starts its services.
func stderrIsNull() bool {
	var stat unix.Stat_t
	return unix.Fstat(unix.Stderr, &stat) != nil || stat.Mode&unix.S_IFMT == unix.S_IFCHR && uint64(stat.Rdev) == unix.Mkdev(1, 3) //nolint:unconvert // Rdev's size varies.
}

// underInit reports whether only Android's logs can tell why the daemon ended.
// It must hold whatever is wrong with the options, and costs nothing elsewhere.
func underInit() bool { return logs.InitGaveKmsg() || stderrIsNull() }

// logRoot is where Android's logs are, even if --root is the mistake.
func (p *platform) logRoot() string {
	if p.android == nil {
		return "/"
	}
	return p.Root
}

// hasKmsg reports whether Android lets us write to the kernel's log. Its recovery
// has no logd, and runs the manager as root.
func (p *platform) hasKmsg() bool {
	return logs.InitGaveKmsg() || stderrIsNull() && p.android.IsRecovery()
}

func (p *platform) copyCrashes() {
	if !underInit() {
		return
	}
	var kmsg *os.File
	if p.hasKmsg() {
		if kmsg, _ = logs.OpenKmsg(p.logRoot()); kmsg != nil {
			defer kmsg.Close()
		}
	}
	logs.CopyCrashes(p.logRoot(), p.name(), kmsg)
}

// leaveReason writes to both of Android's logs, whatever --log says: the kernel
// may limit the rate of its own, and logd's does not survive the reboot that follows.
func (p *platform) leaveReason(reason error) {
	sinks := []logs.Sink{logs.Logd(p.logRoot(), p.name(), false)}
	if p.hasKmsg() {
		if kmsg, err := logs.Kmsg(p.logRoot(), p.name(), nil); err == nil {
			sinks = append(sinks, kmsg)
		}
	}
	for _, sink := range sinks {
		logReason(logs.New(sink, slog.LevelError), reason)
	}
}

// Reject tells what is wrong with the command line, of which opts has the part
// that was understood, and returns the exit code.
func Reject(program string, opts Options, fault error) int {
	fmt.Fprintf(os.Stderr, "%s: %v\nRun '%[1]s --help' for usage.\n", program, fault)
	if underInit() {
		p, _ := detect(opts)
		p.leaveReason(fmt.Errorf("bad command line: %w", fault))
	}
	return ExitUsage
}

// declineDumps keeps debuggerd from waiting for stacks that would never come.
func (p *platform) declineDumps(log *slog.Logger) {
	if p.android == nil {
		return
	}
	requests := make(chan os.Signal, 1)
	signal.Notify(requests, android.DumpSignal)
	go func() {
		for range requests {
			if err := p.android.DeclineDump(); err != nil {
				log.Warn("cannot answer debuggerd", "error", err)
			}
		}
	}()
}
