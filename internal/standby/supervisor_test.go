package standby

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// stage hands a supervision its events in an order that real workers rarely give.
type stage struct {
	Init
	t       *testing.T
	s       *supervision
	log     bytes.Buffer
	reloads []string
}

func (st *stage) Reloading()             { st.reloads = append(st.reloads, "reloading") }
func (st *stage) Reloaded(status string) { st.reloads = append(st.reloads, status) }

// AliveInterval is asked for each new worker.
func (st *stage) AliveInterval() time.Duration { return 0 }

// newStage has a serving process and a standby. It has no program to start more from.
func newStage(t *testing.T) (st *stage, standby *child) {
	st = &stage{t: t}
	st.s = &supervision{Supervisor: &Supervisor{Init: st, Log: slog.New(slog.NewTextHandler(&st.log, nil))}, announced: true}
	st.s.server, standby = st.worker(), st.worker()
	st.s.server.served, standby.synced = true, true
	return st, standby
}

func (st *stage) worker() *child {
	cmd := exec.CommandContext(st.t.Context(), "sleep", "600")
	require.NoError(st.t, cmd.Start())
	st.t.Cleanup(func() { _ = cmd.Wait() })
	c := &child{process: cmd.Process}
	st.s.children = append(st.s.children, c)
	return c
}

func (st *stage) hear(from *child, verb Verb, text string) {
	require.NoError(st.t, st.s.handle(context.Background(), event{from: from, message: Message{verb, text}}))
}

func (st *stage) awaitStopped(c *child, want bool) {
	require.Eventually(st.t, func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", c.process.Pid))
		return slices.Contains(strings.Fields(string(stat)), "T") == want
	}, time.Minute, time.Millisecond)
}

func TestAStandbyThatTookOverDuringAnUpgradeIsNotLeftPaused(t *testing.T) {
	st, standby := newStage(t)
	st.s.candidate = st.worker()
	// The serving process has died and the standby serves, but this is heard first.
	st.hear(st.s.candidate, Synced, "")
	st.awaitStopped(standby, true)
	st.hear(standby, Serving, "")
	st.awaitStopped(standby, false)
	assert.Contains(t, st.log.String(), "upgrade failed")
}

func TestATakeOverEndsTheReloadThatWasUnderWay(t *testing.T) {
	st, standby := newStage(t)
	st.hear(st.s.server, Reloading, "")
	st.hear(standby, Serving, "taken over")
	st.hear(st.worker(), Serving, "and again")
	assert.Equal(t, []string{"reloading", "taken over"}, st.reloads)
}

func TestPauseWaitsUntilTheStandbyHasStopped(t *testing.T) {
	for range 20 {
		_, standby := newStage(t)
		standby.pause()
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", standby.process.Pid))
		require.NoError(t, err)
		require.Contains(t, string(stat), ") T ")
	}
}
