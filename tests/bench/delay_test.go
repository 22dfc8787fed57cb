package bench

import (
	"context"
	"fmt"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// BenchmarkDelays gives the worst delays of other work while a client has the serving
// thread keep its processor.
func BenchmarkDelays(b *testing.B) {
	for _, p := range paces[:2] {
		load := func(b *testing.B, dev rig.Device) {
			publish(b, dev, 200, "34")
			startPeer(b, dev, "hammer").Send(fmt.Sprint(100_000_000, int64(p.pause)))
			b.ReportMetric(0, "ns/op")
		}
		b.Run(p.name+"/runtime", func(b *testing.B) {
			dev := rig.Kernel(b)
			manager := rig.StartPeer(b, dev, "dedicated", withProcessors(2))
			manager.Expect("ready")
			load(b, dev)
			for _, what := range []string{"collection", "timer"} {
				worst, err := time.ParseDuration(manager.Ask(what))
				require.NoError(b, err)
				b.ReportMetric(milliseconds(worst), what+"-ms")
			}
		})
		b.Run(p.name+"/signals", func(b *testing.B) {
			dev := rig.Kernel(b)
			daemon := startDaemon(b, dev)
			load(b, dev)
			b.ReportMetric(milliseconds(underLoad(p.pause, func() {
				daemon.Signal(syscall.SIGHUP)
				daemon.WaitOutput("reloaded")
			})), "reload-ms")
			b.ReportMetric(milliseconds(underLoad(p.pause, func() { require.Zero(b, daemon.Stop()) })), "stop-ms")
		})
	}
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

// underLoad times f, once enough lookups have come for the serving thread to keep its processor.
func underLoad(gap time.Duration, f func()) time.Duration {
	time.Sleep(10*time.Millisecond + 100*gap)
	start := time.Now()
	f()
	return time.Since(start)
}

// dedicated serves as the daemon does, and times what its raw waits could delay.
func dedicated(test *rig.Link) error {
	dev, err := driver.Open(test.Device)
	if err != nil {
		return err
	}
	manager, err := svcmgr.New(dev, svcmgr.Config{Dedicated: true, Ready: func() { test.Send("ready") }})
	if err != nil {
		return err
	}
	go test.Answer(func(what string) string {
		const sleep = 100 * time.Millisecond
		var worst time.Duration
		for range 5 {
			start := time.Now()
			time.Sleep(sleep)
			delay := time.Since(start) - sleep
			if what == "collection" {
				start = time.Now()
				runtime.GC()
				delay = time.Since(start)
			}
			worst = max(worst, delay)
		}
		return worst.String()
	})
	return manager.Serve(context.Background())
}
