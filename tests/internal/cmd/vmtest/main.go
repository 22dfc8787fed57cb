// Vmtest runs this module's tests on a real binder driver: Debian's kernel under QEMU.
//
//	go run ./tests/internal/cmd/vmtest [flags] [packages] [-- test binary flags]
//
// With no packages it runs those under tests/, except tests/system and tests/bench.
// It exits 1 if a test fails or is skipped, or if none ran.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/go-svcmgr/servicemanager/tests/internal/vm"
)

func main() {
	suite := parse(os.Args[1:])
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := suite.Run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "vmtest:", err)
		os.Exit(1)
	}
}

func parse(args []string) *vm.Suite {
	s := &vm.Suite{Output: os.Stdout, Files: map[string]string{}}
	flags := flag.NewFlagSet("vmtest", flag.ExitOnError)
	machineFlags(flags, s)
	testFlags(flags, s)
	var passed []string
	if i := slices.Index(args, "--"); i >= 0 {
		args, passed = args[:i], args[i+1:]
	}
	_ = flags.Parse(args) // It exits on an error.
	s.Packages = flags.Args()
	s.TestFlags = append(s.TestFlags, passed...)
	return s
}

func machineFlags(flags *flag.FlagSet, s *vm.Suite) {
	flags.StringVar(&s.Series, "kernel", "6.12", "`series` of Debian's kernel: 6.1 or 6.12")
	flags.StringVar(&s.Arch, "arch", "amd64", "amd64, 386, arm64 or arm, for the tests and programs; with 386 the daemon stays 64-bit")
	flags.BoolVar(&s.Race, "race", false, "build tests and programs with the race detector")
	flags.BoolVar(&s.CountInstructions, "icount", false, "one processor, on which a nanosecond is one instruction")
	flags.StringVar(&s.Script, "sh", "", "run this shell `script` in /src instead of tests; programs are under /rig/bin")
	flags.Func("append", "add `arguments` to the kernel's command line (repeatable)", func(value string) error {
		s.KernelArgs = append(s.KernelArgs, value)
		return nil
	})
	flags.Func("env", "set `NAME=VALUE` in the guest (repeatable)", func(value string) error {
		s.Env = append(s.Env, value)
		return nil
	})
	flags.Func("file", "copy a file, a program with its libraries, or a directory: `HOST:GUEST` (repeatable)", func(value string) error {
		source, name, _ := strings.Cut(value, ":")
		if !strings.HasPrefix(name, "/") {
			return errors.New("want HOST:GUEST, where GUEST is an absolute path")
		}
		s.Files[name] = source
		return nil
	})
}

func testFlags(flags *flag.FlagSet, s *vm.Suite) {
	flags.BoolVar(&s.SELinux, "selinux", false, "boot with SELinux and run the tests named TestSELinux…")
	flags.BoolVar(&s.Soak, "soak", false, "run the tests named TestSoak…")
	flags.StringVar(&s.Skip, "skip", "", "leave out the tests that match this `pattern`, as for go test")
	flags.BoolVar(&s.Verbose, "v", false, "show every test as it starts")
	flags.DurationVar(&s.Timeout, "timeout", 20*time.Minute, "limit for each package")
	forward := func(name string) func(string) error {
		return func(value string) error {
			s.TestFlags = append(s.TestFlags, "-test."+name+"="+value)
			return nil
		}
	}
	for _, name := range []string{"run", "bench", "benchtime", "count"} {
		flags.Func(name, "as for go test", forward(name))
	}
	for _, name := range []string{"short", "benchmem", "failfast"} {
		flags.BoolFunc(name, "as for go test", forward(name))
	}
}
