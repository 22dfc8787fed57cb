package vm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// packageMark precedes the exit status, seconds and name of a test binary that has ended.
const packageMark = "guest-package-ended "

// impossibleFlags matches a Go crash dump in which EFLAGS has reserved bits set, as no
// processor can. QEMU 7.2 rarely leaves an operand of a 32-bit program's 64-bit atomic
// add there, and the trap flag in it ends the program.
var impossibleFlags = regexp.MustCompile(`^eflags +0x[0-9a-f]{7,8}$`)

// report reads the verbose output of test binaries as it arrives, passes on what matters and keeps the score.
type report struct {
	out     io.Writer
	verbose bool
	partial []byte

	passed, failed, ended int
	skipped, broken       []string
	emulatorFault         bool
}

func (r *report) Write(data []byte) (int, error) {
	r.partial = append(r.partial, data...)
	for {
		line, rest, complete := bytes.Cut(r.partial, []byte("\n"))
		if !complete {
			return len(data), nil
		}
		r.partial = rest
		r.read(string(line))
	}
}

func (r *report) read(line string) {
	if before, result, found := strings.Cut(line, packageMark); found {
		fmt.Fprint(r.out, before)
		r.endPackage(result)
		return
	}
	text := strings.TrimLeft(line, " ")
	progress := strings.HasPrefix(line, "=== ") || line == "PASS" || line == "testing: warning: no tests to run"
	switch {
	case strings.HasPrefix(text, "--- PASS: "):
		r.passed++
		progress = text != line
	case strings.HasPrefix(text, "--- FAIL: "):
		r.failed++
	case strings.HasPrefix(text, "--- SKIP: "):
		r.skipped = append(r.skipped, strings.TrimPrefix(text, "--- SKIP: "))
	case strings.HasPrefix(line, "Benchmark") && strings.Contains(line, "\t"):
		r.passed++
	case impossibleFlags.MatchString(text):
		r.emulatorFault = true
	}
	if r.verbose || !progress {
		fmt.Fprintln(r.out, line)
	}
}

func (r *report) endPackage(result string) {
	r.ended++
	status, rest, _ := strings.Cut(result, " ")
	seconds, pkg, _ := strings.Cut(rest, " ")
	word := "ok  "
	if status != "0" {
		word = "FAIL"
		r.broken = append(r.broken, pkg)
	}
	fmt.Fprintf(r.out, "%s\t%s\t%ss\n", word, pkg, seconds)
}

// verdict prints the score and judges a run that was to hold the given number of packages.
func (r *report) verdict(packages int) error {
	fmt.Fprintf(r.out, "guest: %d passed, %d failed, %d skipped\n", r.passed, r.failed, len(r.skipped))
	switch {
	case len(r.broken) > 0:
		return fmt.Errorf("tests failed in %s", strings.Join(r.broken, ", "))
	case len(r.skipped) > 0:
		return fmt.Errorf("no test may be skipped in the guest (name it TestHost… if it cannot run there): %s", strings.Join(r.skipped, ", "))
	case r.ended != packages:
		return fmt.Errorf("only %d of %d packages ran", r.ended, packages)
	case r.passed == 0:
		return errors.New("no test ran")
	}
	return nil
}
