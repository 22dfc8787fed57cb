package vm

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestVerdict(t *testing.T) {
	const pass, end = "=== RUN   TestA\n--- PASS: TestA (0.00s)\n", packageMark + "0 1 tests/a\n"
	for name, c := range map[string]struct{ output, problem string }{
		"pass":              {pass + end, ""},
		"benchmark":         {"BenchmarkA \t 10\t 5 ns/op\n" + end, ""},
		"failure":           {"--- FAIL: TestA (0.00s)\n" + packageMark + "1 1 tests/a\n", "failed in tests/a"},
		"crash in mid-line": {pass + "Killed" + packageMark + "137 1 tests/a\n", "failed in tests/a"},
		"skipped subtest":   {pass + "    --- SKIP: TestA/kernel (0.00s)\n" + end, "TestA/kernel"},
		"no tests":          {"PASS\n" + end, "no test ran"},
		"cut short":         {pass, "0 of 1 packages"},
	} {
		t.Run(name, func(t *testing.T) {
			r := &report{out: io.Discard}
			_, err := io.Copy(r, iotest.OneByteReader(strings.NewReader(c.output)))
			require.NoError(t, err)
			if c.problem == "" {
				assert.NoError(t, r.verdict(1))
			} else {
				assert.ErrorContains(t, r.verdict(1), c.problem)
			}
		})
	}
}

func TestOnlyImpossibleFlagsAreTheEmulatorsFault(t *testing.T) {
	for line, want := range map[string]bool{"eflags 0xfffcffff": true, "        eflags 0xfffcffff": true, "eflags 0x210346": false, "eip    0x80def21": false} {
		r := &report{out: io.Discard}
		r.read(line)
		assert.Equal(t, want, r.emulatorFault, line)
	}
}

func TestExitStatus(t *testing.T) {
	status, err := exitStatus("guest-started\nguest-exit 12;\nreboot: Power down\n")
	require.NoError(t, err)
	assert.Equal(t, 12, status)

	_, err = exitStatus("guest-started\nKernel panic\n")
	assert.Error(t, err)
}
