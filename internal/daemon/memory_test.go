package daemon

import (
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyWhatTheFileHoldsIsPristine(t *testing.T) {
	entry := func(header, anonymous, huge, swap string) string {
		return header + "\nSize:    100 kB\nAnonymous:    " + anonymous + " kB\nAnonHugePages:    " + huge + " kB\nSwap:    " + swap + " kB\nVmFlags: rd mr\n"
	}
	smaps := entry("00400000-00637000 r-xp 00000000 fd:01 77    /a path/with spaces:", "0", "0", "0") +
		entry("00637000-00700000 r--p 00237000 fd:01 77    /relocated", "40", "0", "0") +
		entry("00700000-00800000 r--p 00300000 fd:01 77    /relocated and swapped out", "0", "0", "40") +
		entry("00800000-00900000 rw-p 00400000 fd:01 77    /not written yet", "0", "0", "0") +
		entry("00c00000-01000000 rw-p 00000000 00:00 0 ", "2048", "2048", "0")
	assert.Equal(t, []mapping{
		{start: 0x400000, end: 0x637000, file: "fd:01 77", isPristine: true},
		{start: 0x637000, end: 0x700000, file: "fd:01 77"},
		{start: 0x700000, end: 0x800000, file: "fd:01 77"},
		{start: 0x800000, end: 0x900000, file: "fd:01 77"},
		{start: 0xc00000, end: 0x1000000, file: "00:00 0", hasHugePages: true},
	}, parseMappings(strings.NewReader(smaps)))
}

func TestProgramPagesAreShed(t *testing.T) {
	fromFiles := regexp.MustCompile(`RssFile:\s*(\d+) kB\nRssShmem:\s*(\d+)`)
	resident := func() (kB int) {
		status, err := os.ReadFile("/proc/self/status")
		require.NoError(t, err)
		for _, number := range fromFiles.FindSubmatch(status)[1:] {
			n, _ := strconv.Atoi(string(number))
			kB += n
		}
		return kB
	}
	runtime.GC() // which touches much of the program
	before := resident()
	shedProgramPages()
	assert.Less(t, resident(), before)
}

func TestTheHeapIsGivenBackAfterACollection(t *testing.T) {
	heap := func() (stats runtime.MemStats) { runtime.ReadMemStats(&stats); return stats }
	keepTidy(false)
	garbage := make([]byte, 4*worthFreeing)
	runtime.GC()
	runtime.KeepAlive(garbage)
	forced := heap().NumForcedGC
	require.Eventually(t, func() bool { return heap().NumForcedGC > forced }, time.Minute, 50*time.Millisecond)

	// Its own collection, or the runtime's every two minutes, must not cause another.
	idle := &tidier{freedAt: heap().TotalAlloc}
	forced = heap().NumForcedGC
	idle.tidy()
	assert.Equal(t, forced, heap().NumForcedGC)
}
