package driver_test

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// The calls of a dedicated manager.
const (
	doNothing = iota + 1
	startGoroutine
	startTimer
	startCollection
)

// dedicatedManager tells the test when what a call has started is done.
func dedicatedManager(test *rig.Link) error {
	dev, err := driver.Open(test.Device)
	if err != nil {
		return err
	}
	if err := dev.BecomeContextManager(false); err != nil {
		return err
	}
	done := func() { test.Send("done") }
	thread := driver.NewThread(dev, driver.Handlers{Call: func(t *driver.Thread, tx *driver.Transaction) error {
		switch tx.Code {
		case startGoroutine:
			go done()
		case startTimer:
			time.AfterFunc(10*time.Millisecond, done)
		case startCollection:
			go func() { runtime.GC(); done() }()
		}
		return t.Reply(tx, bio.OK, nil)
	}})
	runtime.LockOSThread()
	thread.Dedicate()
	thread.EnterLooper()
	test.Send(fmt.Sprint(syscall.Gettid()))
	go test.Answer(func(message string) string { return message })
	return thread.Loop()
}

// turns counts how often the threads of a process have run, but for one.
func turns(t *testing.T, pid int, except string) (sum int) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", pid))
	require.NoError(t, err)
	for _, thread := range threads {
		if text, err := os.ReadFile(thread + "/schedstat"); err == nil && !strings.HasSuffix(thread, "/"+except) {
			var running, waiting uint64
			var count int
			_, err = fmt.Sscan(string(text), &running, &waiting, &count)
			require.NoError(t, err)
			sum += count
		}
	}
	return sum
}

func TestDedicatedThreadWakesNoOtherAndStarvesNone(t *testing.T) {
	name := rig.Kernel(t)
	manager := rig.StartPeer(t, name, "dedicated", rig.Env("GOMAXPROCS=2"))
	servingThread := manager.Recv()
	dev, err := driver.Open(name.String())
	require.NoError(t, err)
	defer dev.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	thread := driver.NewThread(dev, driver.Handlers{})
	call := func(code uint32) {
		reply, err := thread.Call(driver.ContextHandle, code, 0, nil)
		require.NoError(t, err)
		thread.Free(reply.Buffer)
	}

	for _, start := range []func(){
		func() { call(startGoroutine) },
		func() { call(startTimer) },
		func() { call(startCollection) },
		func() { manager.Send("done") },
	} {
		rig.Eventually(t, "calls that wake only the serving thread", func() bool {
			before := turns(t, manager.PID(), servingThread)
			for range 15 {
				time.Sleep(2 * time.Millisecond)
				call(doNothing)
			}
			return turns(t, manager.PID(), servingThread) == before
		})
		start()
		manager.Expect("done")
	}

	rig.Eventually(t, "the idle manager to rest", func() bool {
		before := turns(t, manager.PID(), "none")
		time.Sleep(100 * time.Millisecond)
		return turns(t, manager.PID(), "none") == before
	})
}
