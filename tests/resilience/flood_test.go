package resilience

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/status"
)

func TestFloodLeavesNothingBehind(t *testing.T) {
	onOneDriver(t, func(t *testing.T, dev rig.Device) { survive(t, dev, 4000, 1000) })
}

func TestSoakFloodLeavesNothingBehind(t *testing.T) {
	rig.NeedSoak(t)
	quarters := survive(t, rig.Kernel(t), 1_000_000, 5000)
	assert.LessOrEqual(t, quarters[3], quarters[0]+1024, "anonymous kB at the end against the first quarter")
}

// survive has flooders, each killed in mid-call, make so many requests. It returns
// the daemon's anonymous memory in kB after each quarter of them.
func survive(t *testing.T, dev rig.Device, requests, perFlooder uint64) (quarters []int) {
	daemon := rig.StartDaemon(t, dev)
	me := newCaller(t, dev)
	require.NoError(t, me.add("steady", token()))
	files := rig.OpenFiles(t, daemon.PID())

	var report status.Report
	for seed := 0; len(quarters) < 4; seed++ {
		flooder := rig.StartPeer(t, dev, "flood", rig.Args(fmt.Sprint(seed), fmt.Sprint(perFlooder)))
		flooder.Expect("going")
		time.Sleep(rand.N(5 * time.Millisecond))
		flooder.Kill()
		report = me.report(t)
		if report.Counters.Requests >= requests*uint64(len(quarters)+1)/4 {
			quarters = append(quarters, anonymousKB(t, daemon.PID()))
		}
	}
	t.Logf("%+v; anonymous kB by quarter: %v; %d lines of log", report.Counters, quarters, strings.Count(daemon.Output(), "\n"))
	assert.Zero(t, report.Counters.Faults)
	assert.Greater(t, report.Counters.Malformed, requests/10)
	assert.Greater(t, report.Counters.Adds, requests/100)

	rig.Eventually(t, "the flooders' entries to go", func() bool {
		report := me.report(t)
		return len(report.Services) == 2 && report.Watchers == 0
	})
	// The embedded driver has a socket for each thread that has called from here.
	if dev.IsKernel() {
		assert.Equal(t, files, rig.OpenFiles(t, daemon.PID()))
		rig.WaitUsage(t, dev, daemon.PID(), rig.Held{Nodes: 1, Refs: 1})
	}
	return quarters
}

func anonymousKB(t *testing.T, pid int) int {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	require.NoError(t, err)
	kB, err := strconv.Atoi(string(regexp.MustCompile(`RssAnon:\s+(\d+)`).FindSubmatch(text)[1]))
	require.NoError(t, err)
	return kB
}

// flood makes requests until it is killed, and says when it has made its share.
func flood(test *rig.Link) error {
	seed, _ := strconv.ParseUint(test.Args[0], 10, 64)
	share, _ := strconv.Atoi(test.Args[1])
	conn, err := driver.Open(test.Device)
	if err != nil {
		return err
	}
	runtime.LockOSThread()
	f := flooder{random: rand.New(rand.NewPCG(seed, 0)), thread: driver.NewThread(conn, driver.Handlers{})}
	if err := f.findOwnEntry(); err != nil {
		return err
	}
	for i := 0; ; i++ {
		if i == share {
			test.Send("going")
		}
		if err := f.request(); err != nil && !errors.Is(err, driver.ErrFailed) {
			return err
		}
	}
}

type flooder struct {
	random *rand.Rand
	thread *driver.Thread
	own    uint32 // the manager's second node, which accepts descriptors
	w      bio.Writer
}

func (f *flooder) findOwnEntry() error {
	dialect.Android14.Format.WriteHeader(&f.w, dialect.ManagerDescriptor)
	f.w.Text(dialect.ManagerName)
	reply, err := f.thread.Call(driver.ContextHandle, dialect.Android14.Code(dialect.CheckService), driver.AcceptFDs, &f.w.Message)
	if err != nil {
		return err
	}
	object, _ := reply.ObjectAt(0)
	f.own = object.Handle()
	f.thread.Acquire(f.own)
	f.thread.Free(reply.Buffer)
	return nil
}

func (f *flooder) oneIn(n int) bool { return f.random.IntN(n) == 0 }

func (f *flooder) request() error {
	code := f.compose()
	target := driver.ContextHandle
	if f.oneIn(3) {
		target = f.own
	}
	if f.oneIn(20) {
		return f.thread.Send(target, code, driver.AcceptFDs, &f.w.Message)
	}
	reply, err := f.thread.Call(target, code, driver.AcceptFDs, &f.w.Message)
	if err == nil {
		f.thread.Free(reply.Buffer)
	}
	return err
}

// compose writes a valid request in some dialect, and spoils half of them.
func (f *flooder) compose() (code uint32) {
	release := dialect.Android14
	if f.oneIn(4) {
		release = dialect.Releases[f.random.IntN(len(dialect.Releases))]
	}
	method := dialect.Method(1 + f.random.IntN(int(dialect.CheckServiceAccess)))
	code = release.Code(method)
	f.w.Reset()
	release.Format.WriteHeader(&f.w, dialect.ManagerDescriptor)
	for _, kind := range method.Arguments() {
		f.argument(kind, release.Format)
	}
	if f.oneIn(2) {
		return code
	}
	switch f.random.IntN(5) {
	case 0:
		f.w.Data[f.random.IntN(len(f.w.Data))] ^= byte(1 + f.random.IntN(255))
	case 1:
		f.w.Data = f.w.Data[:f.random.IntN(len(f.w.Data))]
		for len(f.w.Offsets) > 0 && int(f.w.Offsets[len(f.w.Offsets)-1])+bio.FlatObjectSize > len(f.w.Data) {
			f.w.Offsets = f.w.Offsets[:len(f.w.Offsets)-1]
		}
	case 2:
		f.argument(rune("sbif"[f.random.IntN(4)]), release.Format)
	case 3:
		f.argument('f', release.Format)
		meta := []uint32{dialect.DumpCode, dialect.ShellCommandCode, dialect.ExtensionCode, status.Code, f.random.Uint32()}
		return meta[f.random.IntN(len(meta))]
	default:
		return f.random.Uint32N(20)
	}
	return code
}

func (f *flooder) argument(kind rune, format dialect.Format) {
	switch kind {
	case 's':
		if f.oneIn(5) {
			f.w.Text(fmt.Sprint("once.\x1b", f.random.Uint64()))
		} else {
			f.w.Text(fmt.Sprint("name.", f.random.IntN(20)))
		}
	case 'b':
		pointer := 1 + f.random.Uint64N(8)
		format.WriteBinder(&f.w, bio.FlatObject{Type: bio.TypeBinder, Value: pointer, Cookie: pointer}, dialect.System)
	case 'f':
		f.w.Object(bio.FlatObject{Type: bio.TypeFD, Value: uint64(os.Stdin.Fd())})
	default:
		f.w.Uint32(f.random.Uint32N(16))
	}
}
