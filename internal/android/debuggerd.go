package android

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"syscall"
)

// DumpSignal is how debuggerd asks a process for its stacks, on every ANR among
// other times. It then waits until tombstoned hears of that process.
const DumpSignal = syscall.Signal(35)

// crashDumpPaths are those of Android 12 and later, then of 8 to 11.
var crashDumpPaths = []string{
	"apex/com.android.runtime/bin/crash_dump64", "apex/com.android.runtime/bin/crash_dump32",
	"system/bin/crash_dump64", "system/bin/crash_dump32",
}

// noStacks ends up in the dump.
const noStacks = "none, as this is a Go program, which has no native stacks to dump"

// DeclineDump answers a DumpSignal at once, with a note in place of stacks.
//
// SELinux lets only crash_dump reach tombstoned, and lets everyone run crash_dump.
// For a real dump it would stop all our threads, one of which must then fork twice
// under ptrace, and it could not unwind them. But when its second argument is no
// thread's id, it hands that text to whoever waits and ends, having touched nothing.
func (s *System) DeclineDump() error {
	const backtrace, firstAPIWithDumpType = "0", 27
	for _, name := range crashDumpPaths {
		if !s.has(name) {
			continue
		}
		args := []string{"crash_dump", strconv.Itoa(os.Getpid()), noStacks}
		if s.api == 0 || s.api >= firstAPIWithDumpType {
			args = append(args, backtrace)
		}
		return runDetached(s.path(name), args)
	}
	return errors.New("this Android has no crash_dump")
}

// runDetached gives the program none of our files, which its domain may not use.
func runDetached(path string, args []string) error {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	process, err := os.StartProcess(path, args, &os.ProcAttr{Env: []string{}, Files: []*os.File{null, null, null}})
	if err != nil {
		return err
	}
	if _, err := process.Wait(); err != nil {
		return fmt.Errorf("waiting for %s: %w", path, err)
	}
	return nil
}
