package bench

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// A pace is how lookups come: so many, each after a pause.
type pace struct {
	name    string
	pause   time.Duration
	lookups int
}

var paces = []pace{
	{"burst", 0, rounds / 2},
	{"1ms", time.Millisecond, rounds / 10},
	{"50ms", 50 * time.Millisecond, rounds / 20},
	{"500ms", 500 * time.Millisecond, rounds / 50},
	{"5s", 5 * time.Second, rounds / 100},
}

// A bill is what threads have cost so far.
type bill struct{ instructions, turns float64 }

// billOf sums the scheduler's statistics over the directories that match threads.
func billOf(b *testing.B, threads string) (sum bill) {
	files, err := filepath.Glob(threads + "/schedstat")
	require.NoError(b, err)
	require.NotEmpty(b, files)
	for _, file := range files {
		text, err := os.ReadFile(file)
		require.NoError(b, err)
		var running, waiting, turns float64
		_, err = fmt.Sscan(string(text), &running, &waiting, &turns)
		require.NoError(b, err)
		sum = bill{sum.instructions + running, sum.turns + turns}
	}
	return sum
}

func allThreads(pid int) string { return fmt.Sprintf("/proc/%d/task/*", pid) }

func withProcessors(n int) rig.Option { return rig.Env("GOMAXPROCS=" + strconv.Itoa(n)) }

// BenchmarkPaced gives the manager's own cost of a lookup as Android 16 makes it.
// $BENCH_MANAGERS may list further managers' programs, which are given the device.
func BenchmarkPaced(b *testing.B) {
	floors := map[pace]float64{}
	run := func(name string, start func(b *testing.B, dev rig.Device) (threads string)) {
		b.Run(name, func(b *testing.B) {
			dev := rig.Kernel(b)
			threads := start(b, dev)
			publish(b, dev, 200, "36")
			for _, p := range paces {
				b.Run(p.name, func(b *testing.B) {
					cost := p.measure(b, dev, threads)
					if name == "floor" {
						floors[p] = cost.instructions
					}
					report(b, cost.instructions, floors[p], "x-floor")
					b.ReportMetric(cost.turns, "turns")
				})
			}
		})
	}
	// Only its serving thread counts, and the runtime leaves that alone: it is a C program's equal.
	run("floor", func(b *testing.B, dev rig.Device) string {
		floor := rig.StartPeer(b, dev, "floor", rig.Args("undisturbed"), rig.Env("GODEBUG=asyncpreemptoff=1"))
		floor.Expect("ready")
		return floor.Recv()
	})
	for _, program := range filepath.SplitList(os.Getenv("BENCH_MANAGERS")) {
		run(filepath.Base(program), func(b *testing.B, dev rig.Device) string {
			defer settle()
			return allThreads(rig.Start(b, exec.Command(program, dev.String())).PID())
		})
	}
	daemon := func(b *testing.B, dev rig.Device, processors int) string {
		process := rig.Start(b, rig.DaemonCommand(b, dev, "--api", "36", "--policy", fiftyRules(b)), withProcessors(processors))
		process.WaitServing()
		return allThreads(process.PID())
	}
	for _, processors := range []int{1, 2, 4, 8} {
		run(fmt.Sprint("daemon-", processors), func(b *testing.B, dev rig.Device) string { return daemon(b, dev, processors) })
	}
	run("lazy", func(b *testing.B, dev rig.Device) string {
		threads := daemon(b, dev, 4)
		startPeer(b, dev, "lazy")
		sm, err := client.Open(client.Config{Device: dev.String()})
		require.NoError(b, err)
		service, err := sm.CheckService(b.Context(), "lazy")
		require.NoError(b, err)
		b.Cleanup(func() {
			service.Release() // until now, it has kept the service from leaving
			must(b, sm.Close())
		})
		return threads
	})
}

func (p pace) measure(b *testing.B, dev rig.Device, threads string) bill {
	release, err := dialect.Parse("36")
	require.NoError(b, err)
	d := open(b, dev)
	defer d.close()
	checks := make([]prepared, 200)
	for i := range checks {
		checks[i] = request(release, dialect.CheckService2, func(w *bio.Writer) { w.Text(serviceName(i)) })
		_, err := d.hold(&checks[i])
		must(b, err)
	}
	lookUp := func(n int) {
		for i := range n {
			pause(p.pause)
			if reply, err := d.call(&checks[i%len(checks)]); err != nil || !hasObject(reply) {
				b.Fatal("a lookup failed: ", err)
			}
		}
	}
	settle()
	lookUp(max(p.lookups/10, 40))
	before := billOf(b, threads)
	lookUp(p.lookups)
	after, n := billOf(b, threads), float64(p.lookups)
	return bill{(after.instructions - before.instructions) / n, (after.turns - before.turns) / n}
}
