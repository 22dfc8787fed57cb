package daemon

import (
	"os"
	"runtime"
)

// One thread serves, and is cheapest if it can keep one of Go's processors and leave
// another, which needs no second core. Each further one costs its share of the heap.
const fewestProcessors, mostProcessors = 2, 4

// setProcessors also stops the runtime from reading the cgroup's limit every second.
func setProcessors() {
	n := max(runtime.GOMAXPROCS(0), fewestProcessors)
	if os.Getenv("GOMAXPROCS") == "" {
		n = min(n, mostProcessors)
	}
	runtime.GOMAXPROCS(n)
}
