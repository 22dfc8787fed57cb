package vm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
)

// Suite is one boot that runs Go tests, or a script, with the module's programs built for the guest.
// The module's source is at /src, and each program at /rig/bin/ followed by its package's directory.
type Suite struct {
	Series            string // of Debian's kernel
	KernelArgs        []string
	CountInstructions bool              // see [Machine]
	Files             map[string]string // further files, programs or directories: guest path to host path
	Env               []string          // NAME=VALUE

	Arch string // amd64, 386, arm64 or arm; with 386 the daemon stays 64-bit
	Race bool

	// Packages are patterns relative to the module's root. None means every package under tests/ that is meant for the guest.
	Packages  []string
	Skip      string   // a pattern for more tests to leave out of an ordinary boot
	TestFlags []string // for each test binary, such as -test.run=X
	SELinux   bool     // boot with SELinux, and run the tests named TestSELinux… instead of the others
	Soak      bool     // run the tests named TestSoak… instead of the others
	Verbose   bool     // keep the lines that only show progress

	Script  string        // if set, runs in /src instead of the tests
	Timeout time.Duration // for each test binary, or the script
	Output  io.Writer
}

// notForGuest lists the trees under tests/ that boot their own machines or are run by name only.
var notForGuest = []string{"tests/system", "tests/bench", "tests/internal/vm", "tests/internal/cmd"}

func forGuest(packages []string) []string {
	return slices.DeleteFunc(packages, func(pkg string) bool {
		return slices.ContainsFunc(notForGuest, func(tree string) bool { return strings.HasPrefix(pkg+"/", tree+"/") })
	})
}

// Run builds, boots and reports. It fails if a test fails or is skipped, or if none ran.
func (s *Suite) Run(ctx context.Context) error {
	root, err := ModuleRoot(ctx)
	if err != nil {
		return err
	}
	build := builder{root: root, arch: cmp.Or(s.Arch, "amd64"), race: s.Race}
	guest, err := s.prepare(ctx, build)
	if err != nil {
		return err
	}
	if s.Script != "" {
		guest.Script += "cd /src\n" + s.Script
		return s.boot(ctx, guest, s.Timeout)
	}
	packages, err := s.testPackages(ctx, build)
	if err != nil {
		return err
	}
	for _, pkg := range packages {
		if err := build.addTest(ctx, &guest.Files, pkg); err != nil {
			return err
		}
		guest.Script += s.testCommand(pkg)
	}
	for mayRepeat := true; ; mayRepeat = false {
		results := &report{out: s.Output, verbose: s.Verbose}
		guest.Output = results
		if err := s.boot(ctx, guest, s.Timeout*time.Duration(len(packages))); err != nil {
			return err
		}
		if err := results.verdict(len(packages)); err == nil || !results.emulatorFault || !mayRepeat {
			return err
		}
		fmt.Fprintln(s.Output, "guest: the emulator corrupted a program's flags; booting once more")
	}
}

func (s *Suite) boot(ctx context.Context, guest *Guest, limit time.Duration) error {
	const bootAllowance = 5 * time.Minute
	ctx, cancel := context.WithTimeout(ctx, limit+bootAllowance)
	defer cancel()
	status, err := guest.Run(ctx)
	if err == nil && status != 0 {
		return fmt.Errorf("the script exited with status %d", status)
	}
	return err
}

// kernelArchs gives the kernel for each kind of program.
var kernelArchs = map[string]string{"amd64": "amd64", "386": "amd64", "arm64": "arm64", "arm": "arm64"}

// prepare returns a guest with everything but the test binaries.
func (s *Suite) prepare(ctx context.Context, build builder) (*Guest, error) {
	kernelArch, known := kernelArchs[build.arch]
	switch {
	case !known:
		return nil, fmt.Errorf("no guest runs %q programs; use amd64, 386, arm64 or arm", build.arch)
	case kernelArch != "amd64" && (s.Race || s.SELinux):
		return nil, errors.New("the race detector and the SELinux boot use the host's C tools; run them with amd64")
	}
	kernel, err := DebianKernel(ctx, s.Series, kernelArch)
	if err != nil {
		return nil, err
	}
	guest := &Guest{Kernel: kernel, KernelArgs: slices.Clone(s.KernelArgs), CountInstructions: s.CountInstructions, Output: s.Output}
	for _, variable := range s.environment() {
		guest.Script += "export " + quote(variable) + "\n"
	}
	if s.CountInstructions {
		guest.Script += "sleep 5\n" // Timings repeat only once the kernel's start-up work is over.
	}
	if s.SELinux {
		if err := addSELinux(ctx, guest); err != nil {
			return nil, err
		}
	}
	if err := guest.Files.AddTree("/src", build.root, ".git", "bin", "dist"); err != nil {
		return nil, err
	}
	for name, source := range s.Files {
		if err := guest.Files.AddProgram(ctx, name, source); err != nil {
			return nil, err
		}
	}
	return guest, s.addPrograms(ctx, build, &guest.Files)
}

func (s *Suite) environment() []string {
	env := []string{"GORACE=atexit_sleep_ms=0"}
	if s.Soak {
		env = append(env, "RIG_SOAK=1")
	}
	return append(env, s.Env...)
}

func addSELinux(ctx context.Context, guest *Guest) error {
	guest.KernelArgs = append(guest.KernelArgs, "security=selinux")
	compiler, err := Need(ctx, "checkpolicy", "checkpolicy")
	if err != nil {
		return err
	}
	return guest.Files.AddProgram(ctx, "/bin/checkpolicy", compiler)
}

func (s *Suite) addPrograms(ctx context.Context, build builder, files *Archive) error {
	programs, err := build.list(ctx, `eq .Name "main"`, "./cmd/...", "./examples/...", "./tests/...")
	if err != nil {
		return err
	}
	for _, pkg := range forGuest(programs) {
		// A broken program fails the tests that ask for it, and leaves the others free to run.
		if err := build.addProgram(ctx, files, pkg); err != nil {
			fmt.Fprintf(s.Output, "vm: left out of the guest: %v\n", err)
		}
	}
	return ctx.Err()
}

func (s *Suite) testPackages(ctx context.Context, build builder) ([]string, error) {
	const hasTests = "or .TestGoFiles .XTestGoFiles"
	if len(s.Packages) > 0 {
		// go list -e is silent about a misspelt package; this makes it show, and then fail to build.
		return build.list(ctx, hasTests+" .Error", s.Packages...)
	}
	packages, err := build.list(ctx, hasTests, "./tests/...", "./driver", "./binder", "./internal/rig")
	return forGuest(packages), err
}

// testCommand returns the script line that runs one package's tests and marks their end.
func (s *Suite) testCommand(pkg string) string {
	argv := []string{testBinary(pkg), "-test.v", "-test.timeout=" + s.Timeout.String()}
	switch {
	case s.SELinux:
		argv = append(argv, "-test.run=^TestSELinux")
	case s.Soak:
		argv = append(argv, "-test.run=^TestSoak")
	default:
		argv = append(argv, strings.TrimSuffix("-test.skip=^Test(SELinux|Soak|Host)|"+s.Skip, "|"))
	}
	argv = append(argv, s.TestFlags...)
	for i, arg := range argv {
		argv[i] = quote(arg)
	}
	return fmt.Sprintf("start=$(date +%%s); cd %s && %s; echo \"%s$? $(($(date +%%s)-start))\" %s\n",
		quote("/src/"+pkg), strings.Join(argv, " "), packageMark, quote(pkg))
}

func quote(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" }
