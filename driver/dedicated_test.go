package driver

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

func newDedication(t *testing.T, processors int) *dedication {
	before := runtime.GOMAXPROCS(processors)
	thread := &Thread{conn: &kernel{}}
	thread.Dedicate()
	t.Cleanup(func() {
		thread.endDedication()
		runtime.GOMAXPROCS(before)
	})
	require.NotNil(t, thread.dedication)
	thread.dedication.mayKeep = true
	return thread.dedication
}

// work plays so many waits that bring work, each as long as gap, and counts the raw ones.
func (d *dedication) work(waits int, gap time.Duration) (raw int) {
	for range waits {
		// Only the gaps count, not how slowly this test runs.
		d.since = time.Now().Add(-time.Duration(d.unkept) * gap)
		if d.beforeWait() == abi.Raw {
			raw++
		}
		d.afterWait(true)
	}
	return raw
}

func TestSteadyWorkKeepsTheProcessorUntilAWaitIsCutShort(t *testing.T) {
	d := newDedication(t, 2)
	assert.Equal(t, 100-waitsPerAttempt, d.work(100, time.Millisecond))
	for range 100 {
		assert.Equal(t, abi.Ordinary, d.afterWait(false))
		assert.Equal(t, abi.Blocking, d.beforeWait(), "an idle thread lets the runtime rest")
	}
	assert.Equal(t, 2, d.work(3, time.Millisecond), "the last attempt has paid for this one")
	d.afterWait(false)
	assert.Zero(t, d.work(waitsPerAttempt-2, time.Millisecond), "which has not paid for the next")
}

func TestTheProcessorIsGivenUpExceptInABurst(t *testing.T) {
	d, now := newDedication(t, 2), time.Now()
	assert.Equal(t, abi.Blocking, d.choose(now))
	assert.Equal(t, abi.Ordinary, d.choose(now.Add(napTime/2)))
	assert.Equal(t, abi.Blocking, d.choose(now.Add(2*napTime)))
	assert.Equal(t, abi.Ordinary, newDedication(t, 1).choose(now))
}

func TestWhenTheProcessorIsNotKept(t *testing.T) {
	t.Run("rare work", func(t *testing.T) { assert.Zero(t, newDedication(t, 2).work(100, 2*longWait)) })
	t.Run("it is the only one", func(t *testing.T) { assert.Zero(t, newDedication(t, 1).work(100, 0)) })
	t.Run("no signal would end the wait", func(t *testing.T) {
		d := newDedication(t, 2)
		d.mayKeep = false
		assert.Zero(t, d.work(100, 0))
	})
	t.Run("another thread keeps one", func(t *testing.T) {
		first, second := newDedication(t, 2), newDedication(t, 2)
		assert.NotZero(t, first.work(100, 0))
		assert.Zero(t, second.work(100, 0))
		first.letGo()
		assert.NotZero(t, second.work(100, 0))
	})
}
