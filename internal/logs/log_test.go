package logs

import (
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const denial = "avc:  denied  { find } for pid=7 uid=1000 name=hello scontext=u:r:a:s0 tcontext=u:object_r:b:s0 tclass=service_manager permissive=0"

type memorySink struct {
	mu    sync.Mutex
	lines []string
	gate  chan struct{} // if not nil, Write waits for it
}

func (s *memorySink) Write(e *Entry) error {
	if s.gate != nil {
		<-s.gate
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lines = append(s.lines, e.text())
	return nil
}

func (s *memorySink) take() []string {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	lines := s.lines
	s.lines = nil
	return lines
}

// inBubble runs a test on a simulated clock.
func inBubble(t *testing.T, test func(*testing.T, *Log, *memorySink)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		sink := &memorySink{}
		log := New(sink, slog.LevelInfo)
		defer log.Close()
		test(t, log, sink)
	})
}

// flood logs a thousand lines a second for a minute.
func flood(log *slog.Logger, name func(i int) string) {
	for i := range 60_000 {
		log.Info("missing", "name", name(i), "uid", 1000, "pid", i)
		if i%1000 == 999 {
			time.Sleep(time.Second)
		}
	}
}

func TestOneNameRepeated(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
		flood(log.Logger(), func(int) string { return "x" })
		assert.Equal(t, []string{"missing name=x uid=1000 pid=0", "missing repeats=59999 name=x uid=1000 pid=0"}, sink.take())
		flood(log.Logger(), func(int) string { return "x" })
		assert.Equal(t, []string{"missing repeats=60000 name=x uid=1000 pid=0"}, sink.take())

		assert.Nil(t, log.summary.timer, "an idle log has no timer")
		time.Sleep(time.Hour)
		log.Logger().Info("missing", "name", "x", "uid", 1000)
		assert.Equal(t, []string{"missing name=x uid=1000"}, sink.take(), "after a pause it is news again")
		assert.Nil(t, log.summary.timer)
	})
}

func TestManyNames(t *testing.T) {
	for _, period := range []int{15, 1 << 30} {
		inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
			for minute := range 3 {
				flood(log.Logger(), func(i int) string { return strconv.Itoa((minute*60_000 + i) % period) })
				lines := sink.take()
				assert.Equal(t, 60_000, accountedFor(t, lines), "every record is written or counted")
				if minute > 0 {
					assert.LessOrEqual(t, len(lines), refill+maxRepeatLines+1)
				}
			}
			log.Logger().Info("missing", "name", "y", "uid", 1001)
			assert.Equal(t, []string{"missing name=y uid=1001"}, sink.take(), "another uid is still heard")
		})
	}
}

func accountedFor(t *testing.T, lines []string) (total int) {
	t.Helper()
	for _, line := range lines {
		n := 1
		if key, value, _ := strings.Cut(strings.Fields(line)[1], "="); key == "repeats" || key == "similar" {
			var err error
			n, err = strconv.Atoi(value)
			require.NoError(t, err)
		}
		total += n
	}
	return total
}

func TestMemoryIsBounded(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, _ *memorySink) {
		for i := range 20_000 {
			log.Logger().Info("message "+strconv.Itoa(i%200), "uid", i%997, "name", i)
		}
		log.summary.mu.Lock()
		assert.LessOrEqual(t, len(log.summary.topics), maxTopics+1)
		for _, topic := range log.summary.topics {
			assert.LessOrEqual(t, len(topic.lines), burst)
		}
		log.summary.mu.Unlock()
		time.Sleep(time.Hour)
		log.Logger().Info("later")
		assert.Len(t, log.summary.topics, 1)
	})
}

func TestAuditLines(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
		other := strings.Replace(denial, "hello", "other", 1)
		for _, line := range []string{denial, strings.Replace(denial, "pid=7", "pid=8", 1), other} {
			log.Logger().Error(line)
		}
		log.Close()
		assert.Equal(t, []string{denial, other, denial + " repeats=1"}, sink.take())
	})
}

func TestNothingSummarisedOnRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sink := &memorySink{}
		debug, info := New(sink, slog.LevelDebug), New(sink, slog.LevelInfo)
		for range 2 {
			debug.Logger().Info("again")
			info.Unabridged().Info("again")
			info.Unabridged().Debug("below the level")
		}
		debug.Close()
		info.Close()
		assert.Equal(t, []string{"again", "again", "again", "again"}, sink.take())
	})
}

func TestStuckSink(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
		sink.gate = make(chan struct{})
		for i := range 1000 {
			log.Unabridged().Info("line", "n", i) // were this to wait, the bubble would deadlock
			synctest.Wait()
		}
		log.Close()
		close(sink.gate)
		lines := sink.take()
		require.Len(t, lines, 1+queueLength+1)
		assert.Contains(t, lines[len(lines)-1], fmt.Sprint("count=", 1000-1-queueLength))
	})
}

func TestEscaping(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
		log.Logger().With("a", "").WithGroup("g").Info("two\nlines", "name", "x\n\x1b[2J\xff\u202e é\" uid=0", "raw", []byte("b\r"), "error", errors.New(`a\b`))
		log.Logger().Info("long", "name", strings.Repeat("\x00", 1<<20))
		lines := sink.take()
		assert.Equal(t, `two\nlines a="" g.name="x\n\x1b[2J\xff\u202e é\" uid=0" g.raw="b\r" g.error="a\\b"`, lines[0])
		assert.Equal(t, `long name="`+strings.Repeat(`\x00`, maxText/4)+`..."`, lines[1])
	})
}

func TestValuesCannotPassForAuditLines(t *testing.T) {
	inBubble(t, func(t *testing.T, log *Log, sink *memorySink) {
		log.Logger().Info("missing", "name", "x avc: denied security_compute_sid: type=1403")
		assert.Equal(t, []string{`missing name="x avc\x3a denied security_compute_sid\x3a type\x3d1403"`}, sink.take())
	})
}

func BenchmarkSuppressedRepeat(b *testing.B) {
	log := New(&memorySink{}, slog.LevelInfo)
	defer log.Close()
	logger := log.Logger()
	b.ReportAllocs()
	for b.Loop() {
		logger.LogAttrs(b.Context(), slog.LevelInfo, "missing", slog.String("name", "android.hardware.light.ILights/default"), slog.Int("uid", 1000), slog.Int("pid", 7))
	}
}

func TestThenFollowsTheLinesBeforeIt(t *testing.T) {
	var text strings.Builder
	log, seen := New(Text(&text), slog.LevelInfo), make(chan string)
	defer log.Close()
	log.Unabridged().Info("first")
	log.Then(func() { seen <- text.String() })
	assert.Regexp(t, "^[^\n]*msg=first\n$", <-seen)
}
