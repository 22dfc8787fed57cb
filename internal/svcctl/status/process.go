package status

import (
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// procTick is the unit of times in /proc, on every architecture that Go has.
	procTick = 10 * time.Millisecond

	maxProgramName = 256
)

// A process is what /proc says about a pid.
type process struct {
	uid     uint32 // effective, as binder gives it
	started time.Time
	program string
}

// processes reads each pid once. It holds nil for one that cannot be read.
type processes map[int32]*process

func (ps processes) get(pid int32) *process {
	p, known := ps[pid]
	if !known {
		p = readProcess(pid)
		ps[pid] = p
	}
	return p
}

// program names the process that uid ran as pid at the time then. Pids are
// reused, so it is "" for a process of another uid, or one that began later.
func (ps processes) program(pid int32, uid uint32, then time.Time) string {
	if p := ps.get(pid); p != nil && p.uid == uid && !p.started.After(then) {
		return p.program
	}
	return ""
}

func readProcess(pid int32) *process {
	// All files are read through one handle, which dies with its process.
	dir, err := os.OpenRoot("/proc/" + strconv.Itoa(int(pid)))
	if err != nil {
		return nil
	}
	defer dir.Close()
	read := func(name string, limit int64) string {
		file, err := dir.Open(name)
		if err != nil {
			return ""
		}
		defer file.Close()
		text, _ := io.ReadAll(io.LimitReader(file, limit))
		return string(text)
	}
	const uidField, startField = 1, 19
	_, uids, _ := strings.Cut(read("status", 4096), "\nUid:")
	stat := read("stat", 4096)
	uid, uidErr := numberAt(uids, uidField)
	ticks, startErr := numberAt(stat[strings.LastIndexByte(stat, ')')+1:], startField)
	now := time.Now()
	var sinceBoot unix.Timespec
	if uidErr != nil || startErr != nil || unix.ClockGettime(unix.CLOCK_BOOTTIME, &sinceBoot) != nil {
		return nil
	}
	program, _, _ := strings.Cut(read("cmdline", maxProgramName), "\x00")
	age := time.Duration(sinceBoot.Nano()) - time.Duration(ticks)*procTick
	return &process{uid: uint32(uid), started: now.Add(-age), program: program}
}

func numberAt(text string, index int) (uint64, error) {
	fields := strings.Fields(text)
	if index >= len(fields) {
		return 0, io.ErrUnexpectedEOF
	}
	return strconv.ParseUint(fields[index], 10, 64)
}
