package starter

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// flood submits n names for uid, and returns how many were accepted and those that run.
func flood(s *Queue, uid uint32, n int, now time.Time) (accepted int, running []start) {
	for i := range n {
		r := start{uid, fmt.Sprint("flood.", uid, ".", now.UnixNano(), ".", i)}
		ok, run := s.submit(r, now)
		if ok {
			accepted++
		}
		if run {
			running = append(running, r)
		}
	}
	return accepted, running
}

// finishAll returns how many requests ran in all.
func finishAll(s *Queue, running []start) (ran int) {
	for ; len(running) > 0; ran++ {
		if next, ok := s.finish(running[0]); ok {
			running = append(running, next)
		}
		running = running[1:]
	}
	return ran
}

func TestStartsOfOneNameAreMerged(t *testing.T) {
	var s Queue
	accepts := func(r start, now time.Time) bool { accepted, _ := s.submit(r, now); return accepted }
	now := time.Now()
	require.True(t, accepts(start{7, "a"}, now))
	assert.False(t, accepts(start{8, "a"}, now.Add(time.Minute)), "still running")
	s.finish(start{7, "a"})
	now = now.Add(2 * time.Minute)
	require.True(t, accepts(start{8, "a"}, now))
	s.finish(start{8, "a"})
	assert.False(t, accepts(start{7, "a"}, now), "just started")
}

func TestAFloodOfStartsStarvesNoOtherUID(t *testing.T) {
	var s Queue
	now := time.Now()
	accepted, running := flood(&s, 9, 5000, now)
	assert.Equal(t, maxStartsUID, accepted)
	assert.Len(t, running, runningStartsUID)
	accepted, _ = flood(&s, 9, 1, now.Add(time.Minute))
	assert.Zero(t, accepted, "while the starter hangs, the queue does not grow")
	_, other := flood(&s, 7, 1, now.Add(time.Minute))
	assert.Len(t, other, 1)
}

func TestEveryAcceptedStartRuns(t *testing.T) {
	var s Queue
	var running []start
	now := time.Now()
	for uid := range uint32(20) {
		_, more := flood(&s, uid, 100, now)
		running = append(running, more...)
	}
	assert.Len(t, running, runningStarts)
	assert.Equal(t, maxStarts, finishAll(&s, running))
	accepted, _ := flood(&s, 99, 1, now)
	assert.Zero(t, accepted, "a quick starter is not asked without end")
}
