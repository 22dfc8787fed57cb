package bench

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func noPriorities(w *bio.Writer) { w.Int32(0) }

func holdAll(d *rawDevice, services int) ([]prepared, error) {
	checks := make([]prepared, services)
	for i := range checks {
		checks[i] = checkRequest(serviceName(i))
		if _, err := d.hold(&checks[i]); err != nil {
			return nil, err
		}
	}
	return checks, nil
}

// lookUps measures round trips of a raw client that holds every handle already.
func lookUps(b *testing.B, dev rig.Device, services int) float64 {
	publish(b, dev, services, "34")
	d := open(b, dev)
	defer d.close()
	checks, err := holdAll(d, services)
	must(b, err)
	settle()
	return measure(rounds, func(i int) {
		if reply, err := d.call(&checks[i%services]); err != nil || !hasObject(reply) {
			b.Fatal("a lookup failed: ", err)
		}
	})
}

func BenchmarkLookup(b *testing.B) {
	for _, services := range []int{200, 2000, 20_000} {
		var floor float64
		run := func(name string, start func(*testing.B, rig.Device)) {
			b.Run(fmt.Sprint(services, "/", name), func(b *testing.B) {
				dev := rig.Kernel(b)
				start(b, dev)
				cost := lookUps(b, dev, services)
				if name == "floor" {
					floor = cost
				}
				report(b, cost, floor, "x-floor")
			})
		}
		run("floor", func(b *testing.B, dev rig.Device) { startPeer(b, dev, "floor") })
		run("daemon", func(b *testing.B, dev rig.Device) { startDaemon(b, dev) })
		if services == 200 {
			run("standby", func(b *testing.B, dev rig.Device) { startDaemon(b, dev, "--standby").WaitOutput("standby ready") })
		}
	}
}

// BenchmarkChurn has 200 services come and die, over and over, so that the
// registry holds the given number at its fullest.
func BenchmarkChurn(b *testing.B) {
	const batch, cycles = 200, 50
	var smallAdd, smallDeath float64
	for _, services := range []int{200, 20_000} {
		b.Run(strconv.Itoa(services), func(b *testing.B) {
			dev := rig.Kernel(b)
			startDaemon(b, dev)
			publish(b, dev, services-batch, "34")
			adds := make([]prepared, batch)
			for i := range adds {
				adds[i] = addRequest(dialect.Android14, serviceName(services-batch+i), uint64(i+1))
			}
			observer := open(b, dev)
			defer observer.close()
			settle()
			var adding, dying time.Duration
			for range cycles {
				add, death := comeAndDie(b, open(b, dev), observer, adds, serviceName(services-1))
				adding, dying = adding+add, dying+death
			}
			add, death := float64(adding)/batch/cycles, float64(dying)/batch/cycles
			if services == batch {
				smallAdd, smallDeath = add, death
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(add, "add-instructions")
			b.ReportMetric(add/smallAdd, "add-x-200")
			b.ReportMetric(death, "death-instructions")
			b.ReportMetric(death/smallDeath, "death-x-200")
		})
	}
}

func comeAndDie(b *testing.B, mortal, observer *rawDevice, adds []prepared, lastName string) (adding, dying time.Duration) {
	start := time.Now()
	for i := range adds {
		if reply, err := mortal.call(&adds[i]); err != nil || le.Uint32(mortal.data(reply)) != 0 {
			b.Fatal("an add failed: ", err)
		}
	}
	adding, start = time.Since(start), time.Now()
	mortal.close()
	// Death notices come in the order of the pointers.
	for last, listed := checkRequest(lastName), true; listed; {
		reply, err := observer.call(&last)
		must(b, err)
		listed = hasObject(reply)
	}
	return adding, time.Since(start)
}

func BenchmarkListByIndex(b *testing.B) {
	var small float64
	for _, services := range []int{200, 20_000} {
		b.Run(strconv.Itoa(services), func(b *testing.B) {
			dev := rig.Kernel(b)
			startDaemon(b, dev, "--api", "28")
			publish(b, dev, services, "28")
			list := request(dialect.Android9, dialect.ListServices, func(w *bio.Writer) { w.Int32(0); w.Int32(dialect.PriorityAll) })
			index := list.parcel.Data[len(list.parcel.Data)-8:]
			d := open(b, dev)
			defer d.close()
			settle()
			cost := measure(rounds, func(i int) {
				le.PutUint32(index, uint32(i%services))
				if reply, err := d.call(&list); err != nil || len(d.data(reply)) == 4 {
					b.Fatal("a listing failed: ", err)
				}
			})
			if small == 0 {
				small = cost
			}
			report(b, cost, small, "x-200")
		})
	}
}

func BenchmarkEightClients(b *testing.B) {
	var floor float64
	for _, name := range []string{"floor", "daemon"} {
		b.Run(name, func(b *testing.B) {
			dev := rig.Kernel(b)
			if name == "floor" {
				startPeer(b, dev, "floor")
			} else {
				startDaemon(b, dev)
			}
			publish(b, dev, 200, "34")
			var clients []*rig.Peer
			for range 8 {
				clients = append(clients, startPeer(b, dev, "hammer"))
			}
			settle()
			start := time.Now()
			for _, c := range clients {
				c.Send(strconv.Itoa(rounds / 4))
			}
			for _, c := range clients {
				c.Expect("done")
			}
			cost := float64(time.Since(start)) / float64(2*rounds)
			if name == "floor" {
				floor = cost
			}
			report(b, cost, floor, "x-floor")
			b.ReportMetric(1e9/cost, "lookups/10⁹")
		})
	}
}

func procNumber(b *testing.B, path, field string) float64 {
	text, err := os.ReadFile(path)
	require.NoError(b, err)
	n, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^` + field + `:\s+(\d+)`).FindSubmatch(text)[1]), 64)
	require.NoError(b, err)
	return n
}

func BenchmarkFootprint(b *testing.B) {
	dev := rig.Kernel(b)
	pid := startDaemon(b, dev).PID()
	lookUps(b, dev, 200)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(procNumber(b, fmt.Sprintf("/proc/%d/status", pid), "VmRSS"), "resident-kB")
	b.ReportMetric(procNumber(b, fmt.Sprintf("/proc/%d/status", pid), "RssAnon"), "anonymous-kB")

	wakeUps := func() (n float64) {
		threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
		require.NoError(b, err)
		for _, thread := range threads {
			n += procNumber(b, thread, "voluntary_ctxt_switches")
		}
		return n
	}
	time.Sleep(2 * time.Minute) // for what follows the last lookup
	before := wakeUps()
	time.Sleep(10 * time.Minute)
	b.ReportMetric(wakeUps()-before, "wake-ups-in-10-idle-minutes")
}

func BenchmarkStart(b *testing.B) {
	settle()
	start := time.Now()
	rig.StartDaemon(b, rig.Kernel(b))
	report(b, float64(time.Since(start)), 0, "")
}

// BenchmarkTakeOver counts from the kill of the serving process to the first lookup
// that its standby answers. The client asks every 0.2 ms meanwhile.
func BenchmarkTakeOver(b *testing.B) {
	const kills = 10
	dev := rig.Kernel(b)
	daemon := startDaemon(b, dev, "--standby")
	publish(b, dev, 200, "34")
	d := open(b, dev)
	defer d.close()
	askPID, check := prepare(bcTransaction, driver.ContextHandle, dialect.DebugPIDCode, new(bio.Writer)), checkRequest(serviceName(0))
	var total time.Duration
	for i := range kills {
		daemon.WaitOutputCount("standby ready", i+1)
		settle()
		reply, err := d.call(&askPID)
		must(b, err)
		start := time.Now()
		must(b, syscall.Kill(int(le.Uint32(d.data(reply))), syscall.SIGKILL))
		for reply, err = d.call(&check); errors.Is(err, errNoManager); reply, err = d.call(&check) {
			time.Sleep(200 * time.Microsecond)
		}
		total += time.Since(start)
		require.True(b, err == nil && hasObject(reply))
	}
	report(b, float64(total)/kills, 0, "")
}
