package doctor

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A program is a process that has the device mapped. What it has loaded shows its
// dialect, whatever any property or flag says, and in a container too.
type program struct {
	dir       string // in /proc
	libraries []mapping
}

type mapping struct{ addresses, file, path string }

// programsOn returns one process for each set of libbinders among those that this
// user may look at. file is the device's, as /proc spells it.
func programsOn(proc, file string) (found []program) {
	dirs, _ := filepath.Glob(filepath.Join(proc, "[0-9]*"))
	sameFile := func(a, b mapping) bool { return a.file == b.file }
	for _, dir := range dirs {
		maps, _ := os.ReadFile(filepath.Join(dir, "maps"))
		p, usesDevice := program{dir: dir}, false
		for line := range strings.Lines(string(maps)) {
			fields := strings.Fields(line)
			if len(fields) < 6 {
				continue
			}
			m := mapping{fields[0], fields[3] + " " + fields[4], fields[5]}
			usesDevice = usesDevice || m.file == file
			if filepath.Base(m.path) == "libbinder.so" && !slices.ContainsFunc(p.libraries, func(l mapping) bool { return sameFile(l, m) }) {
				p.libraries = append(p.libraries, m)
			}
		}
		if usesDevice && len(p.libraries) > 0 &&
			!slices.ContainsFunc(found, func(q program) bool { return slices.EqualFunc(p.libraries, q.libraries, sameFile) }) {
			found = append(found, p)
		}
	}
	return found
}

func (p program) release(m mapping, near int) *dialect.Release {
	lib, readable := android.ReadLibbinder(filepath.Join(p.dir, "map_files", strings.TrimLeft(m.addresses, "0")))
	if !readable { // that takes root
		lib, _ = android.ReadLibbinder(filepath.Join(p.dir, "root") + m.path)
	}
	if len(lib.Methods) == 0 {
		return nil
	}
	return lib.Closest(near)
}

// speaker returns false if p's dialect cannot be told. A vendor's program can have
// one libbinder for each of two devices, so any that fits will do.
func (p program) speaker(spoken managerDialect) (s speaker, known bool) {
	known = true
	for _, m := range p.libraries {
		release := p.release(m, spoken.API)
		s = speaker{name: fmt.Sprintf("the %s of pid %s", m.path, filepath.Base(p.dir)), release: cmp.Or(release, s.release)}
		if release != nil && spoken.understands(release) {
			return s, true
		}
		known = known && release != nil
	}
	return s, known
}

func (e *examination) examinePrograms(spoken managerDialect) {
	var stat unix.Stat_t
	if unix.Stat(e.Device, &stat) != nil {
		return
	}
	dev := uint64(stat.Dev) //nolint:unconvert // It has 32 bits on MIPS.
	for _, p := range programsOn(filepath.Join(e.machine, "proc"), fmt.Sprintf("%02x:%02x %d", unix.Major(dev), unix.Minor(dev), stat.Ino)) {
		if s, known := p.speaker(spoken); known {
			e.compare(spoken, s)
		}
	}
}
