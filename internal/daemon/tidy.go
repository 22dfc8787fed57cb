package daemon

import (
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// calm is how long after a collection the work that caused it is taken to be over.
	calm = 2 * time.Second
	// bootTime is when Android has used most of what it will: manifests, labels, lazy starts.
	bootTime = time.Minute
	// worthFreeing is how much must have been allocated. A daemon that stays below may
	// never collect, and so never pays for the collector's own memory and wake-ups.
	worthFreeing = 1 << 20
)

// A tidier gives back the memory that a boot, a flood or a collection has touched once.
type tidier struct {
	mu      sync.Mutex
	freedAt uint64 // the bytes allocated by then
	timer   *time.Timer
}

// keepTidy sets no timer off Android until the heap is first collected.
func keepTidy(onAndroid bool) {
	t := &tidier{}
	if t.timer = time.AfterFunc(bootTime, t.tidy); !onAndroid {
		t.timer.Stop()
	}
	t.awaitCollection()
}

func (t *tidier) awaitCollection() {
	runtime.AddCleanup(new(*byte), func(t *tidier) {
		t.timer.Reset(calm)
		t.awaitCollection()
	}, t)
}

func (t *tidier) tidy() {
	t.mu.Lock()
	defer t.mu.Unlock()
	var heap runtime.MemStats
	if runtime.ReadMemStats(&heap); heap.TotalAlloc-t.freedAt > worthFreeing {
		t.freedAt = heap.TotalAlloc
		debug.FreeOSMemory()
	}
	shedProgramPages()
}

// shedProgramPages unmaps the program's code and constants, so that only what is
// still used comes back from the page cache. The kernel maps 64 kB at a time, and
// a start or a collection touches most of the file.
func shedProgramPages() {
	all, own := readMappings(), reflect.ValueOf(shedProgramPages).Pointer()
	code := slices.IndexFunc(all, func(m mapping) bool { return m.start <= own && own < m.end })
	for _, m := range all {
		if code >= 0 && m.file == all[code].file && m.isPristine {
			advise(m.start, m.end-m.start, unix.MADV_DONTNEED)
		}
	}
}
