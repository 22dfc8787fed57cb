package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
	_ "unsafe" // for go:linkname

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) {
	rig.Main(m, rig.Roles{"floor": floor, "owner": owner, "echo": echo, "raw-echo": rawEcho, "hammer": hammer, "caller": caller, "dedicated": dedicated,
		"lazy": lazy, "rpc-echo": rpcEcho, "socket-echo": socketEcho})
}

// rounds is how many operations make one figure. The benchmarks count for
// themselves, as their set-up is costly: run them with -benchtime 1x.
// $BENCH_ROUNDS may ask for fewer.
var rounds = func() int {
	n, _ := strconv.Atoi(os.Getenv("BENCH_ROUNDS"))
	return cmp.Or(n, 10_000)
}()

const echoDescriptor = "android.os.IEchoService"

func serviceName(i int) string { return fmt.Sprintf("bench.service.%05d", i) }

// measure returns the instructions that one of n operations takes, after some
// that are not counted.
func measure(n int, operation func(i int)) float64 {
	for i := range n / 10 {
		operation(i)
	}
	start := time.Now()
	for i := range n {
		operation(i)
	}
	return float64(time.Since(start)) / float64(n)
}

func report(b *testing.B, instructions, baseline float64, unit string) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(instructions, "instructions")
	if baseline != 0 {
		b.ReportMetric(instructions/baseline, unit)
	}
}

// settle lets start-up work end. An idle guest skips the time.
func settle() { runtime.GC(); time.Sleep(5 * time.Second) }

// pause sleeps without a word to Go's timers.
func pause(d time.Duration) {
	for left := syscall.NsecToTimespec(int64(d)); d != 0 && errors.Is(syscall.Nanosleep(&left, &left), syscall.EINTR); {
	}
}

func open(b *testing.B, dev rig.Device) *rawDevice {
	d, err := openRaw(dev.String())
	require.NoError(b, err)
	return d
}

func must(b *testing.B, err error) {
	if err != nil {
		b.Fatal(err)
	}
}

// fiftyRules writes a policy in which the last rule is the one that allows.
func fiftyRules(b *testing.B) string {
	var rules strings.Builder
	for i := range 49 {
		fmt.Fprintf(&rules, "[[%s]]\nactions = [\"add\", \"find\"]\nnames = [\"vendor%d.*\", \"*.private%[2]d\"]\nusers = [\"root\", \"%d-%d\"]\n",
			[]string{"allow", "deny"}[i%2], i, 2000+10*i, 2009+10*i)
	}
	rules.WriteString("[[allow]]\nactions = [\"add\", \"find\", \"list\"]\nusers = [\"*\"]\n")
	path := filepath.Join(rig.Dir(b), "policy.toml")
	require.NoError(b, os.WriteFile(path, []byte(rules.String()), 0o644))
	return path
}

func startDaemon(b *testing.B, dev rig.Device, flags ...string) *rig.Process {
	return rig.StartDaemon(b, dev, append(flags, "--policy", fiftyRules(b))...)
}

func startPeer(b *testing.B, dev rig.Device, role string, args ...string) *rig.Peer {
	peer := rig.StartPeer(b, dev, role, rig.Args(args...))
	peer.Expect("ready")
	return peer
}

func publish(b *testing.B, dev rig.Device, services int, api string) {
	startPeer(b, dev, "owner", strconv.Itoa(services), api)
}

//go:linkname forbidPreemption runtime.procPin
func forbidPreemption() int

// With an argument, floor keeps the runtime from ever disturbing its thread.
func floor(test *rig.Link) error {
	d, err := openRaw(test.Device)
	if err != nil {
		return err
	}
	if err := d.ioctl(setContextManager); err != nil {
		return err
	}
	test.Send("ready")
	test.Send(fmt.Sprintf("/proc/%d/task/%d", os.Getpid(), syscall.Gettid()))
	if len(test.Args) > 0 {
		debug.SetGCPercent(-1)
		forbidPreemption()
	}
	return serveFloor(d)
}

// owner registers services, each a binder of its own, and never serves them.
func owner(test *rig.Link) error {
	services, _ := strconv.Atoi(test.Args[0])
	release, err := dialect.Parse(test.Args[1])
	if err != nil {
		return err
	}
	d, err := openRaw(test.Device)
	if err != nil {
		return err
	}
	// One more call sends the last acknowledgements.
	for i := range services + 1 {
		add := addRequest(release, serviceName(i), uint64(i+1))
		if i == services {
			add = request(release, dialect.ListServices, noPriorities)
		}
		if _, err := d.call(&add); err != nil {
			return err
		}
	}
	test.Send("ready")
	test.Wait()
	return nil
}

func answerEcho(_ context.Context, _ uint32, in, out *binder.Parcel) error {
	out.WriteInt32(in.ReadInt32())
	return nil
}

func echo(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	err = sm.AddService(context.Background(), "echo", binder.NewObject(echoDescriptor, binder.HandlerFunc(answerEcho)))
	if err != nil {
		return err
	}
	test.Send("ready")
	test.Wait()
	return nil
}

// lazy publishes a lazy service, whose clients the manager then counts every five seconds.
func lazy(test *rig.Link) error {
	sm, err := client.Open(client.Config{Device: test.Device})
	if err != nil {
		return err
	}
	if _, err := sm.AddLazyService(context.Background(), "lazy", binder.NewObject(echoDescriptor, binder.HandlerFunc(answerEcho))); err != nil {
		return err
	}
	test.Send("ready")
	test.Wait()
	return nil
}

// rawEcho answers 42 to everything, at a cost that does not vary as the scheduler's does.
func rawEcho(test *rig.Link) error {
	d, err := openRaw(test.Device)
	if err != nil {
		return err
	}
	add := addRequest(dialect.Android14, "echo", 1)
	if _, err := d.call(&add); err != nil {
		return err
	}
	test.Send("ready")
	w := new(bio.Writer)
	w.Int32(0)
	w.Int32(42)
	reply := prepare(bcReply, 0, 0, w)
	for d.command(bcEnterLooper); ; d.out = append(d.out, reply.command...) {
		tx, err := d.await()
		if err != nil {
			return err
		}
		d.free(tx)
	}
}

// hammer makes as many lookups as each message says, each after the pause that it may give.
func hammer(test *rig.Link) error {
	d, err := openRaw(test.Device)
	if err != nil {
		return err
	}
	checks, err := holdAll(d, 200)
	if err != nil {
		return err
	}
	test.Send("ready")
	test.Answer(func(message string) string {
		var n int
		var gap time.Duration
		_, _ = fmt.Sscan(message, &n, &gap)
		for i := range n {
			pause(gap)
			if _, err := d.call(&checks[i%len(checks)]); err != nil {
				return err.Error()
			}
		}
		return "done"
	})
	return nil
}
