package behaviour

import (
	"context"
	"io"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestContextEndsWhileThePeerHangs(t *testing.T) {
	for name, callers := range map[string]int{"one call": 1, "many calls": 80} {
		t.Run(name, func(t *testing.T) {
			eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
				wantPipesClosed := w.watchPipes(os.Getpid(), server.PID())
				ctx, cancel := context.WithCancel(w.ctx)
				defer cancel()
				results := make(chan error)
				for range callers {
					go func() { results <- service.block(ctx) }()
				}
				w.waitBlocked(service, callers)
				cancel()
				for range callers {
					require.ErrorIs(t, receive(t, "a cancelled call", results), context.Canceled)
				}
				w.wantEcho(service)

				// Each late reply holds an object and a file.
				w.do(service, codeOpenGate)
				w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
				w.waitTokens(service, 0)
				w.wantClientHolds(1)
				wantPipesClosed()
			})
		})
	}
}

func TestEndedContextSendsNothing(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		ctx, cancel := context.WithCancel(w.ctx)
		cancel()
		assert.ErrorIs(t, service.call(ctx, codeNote, withString("two-way"), nil), context.Canceled)
		assert.ErrorIs(t, service.Send(ctx, descriptor, codeNote, withString("one-way")), context.Canceled)
		require.NoError(t, service.Send(w.ctx, descriptor, codeNote, withString("last")))
		assert.Equal(t, []string{"last"}, w.waitNotes(service, 1))
	})
}

func TestHandlerLeavesANestedCall(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		ours := newSubject()
		defer ours.openGate()
		outer := inBackground(func() error { return service.call(w.ctx, codeCallBlock, withObject(ours.object), nil) })
		w.waitBlocked(remote{ours.object}, 1)
		w.do(service, codeGiveUp)
		assert.Equal(t, []string{"context", "canceled"}, w.waitNotes(service, 2), "the handler went on while we hung")

		ours.openGate()
		require.NoError(t, receive(t, "the outer call", outer))
		rig.Eventually(t, "the late reply's release", func() bool { return ours.liveTokens() == 0 })
		w.wantEcho(service)
		w.wantClientHolds(1)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	})
}

// wantDeadline fails the test unless f gives up at its deadline.
func (w *world) wantDeadline(what string, f func(ctx context.Context) error) {
	w.t.Helper()
	ctx, cancel := context.WithTimeout(w.ctx, 50*time.Millisecond)
	defer cancel()
	assert.ErrorIs(w.t, receive(w.t, what, inBackground(func() error { return f(ctx) })), context.DeadlineExceeded, what)
}

func TestDeadlinesWithAStoppedService(t *testing.T) {
	eachService(t, func(_ *testing.T, w *world, server *rig.Peer, service remote) {
		server.Pause()
		w.wantDeadline("ping", service.Ping)
		w.wantDeadline("dump", func(ctx context.Context) error { return service.Dump(ctx, io.Discard) })
		server.Signal(syscall.SIGCONT)
		w.wantEcho(service)
		w.wantClientHolds(1)
	})
}

// On the embedded driver, stopping the manager stops the driver too.
func TestDeadlinesWithAStoppedManager(t *testing.T) {
	eachService(t, func(_ *testing.T, w *world, _ *rig.Peer, service remote) {
		w.daemon.Pause()
		w.wantDeadline("get", func(ctx context.Context) error {
			_, err := w.sm.GetService(ctx, "subject")
			return err
		})
		w.wantDeadline("wait", func(ctx context.Context) error {
			_, err := w.sm.WaitForService(ctx, "absent")
			return err
		})
		w.wantDeadline("add", func(ctx context.Context) error { return w.sm.AddService(ctx, "late", newSubject().object) })
		w.daemon.Signal(syscall.SIGCONT)
		w.wantEcho(service)
		w.wantEcho(w.get("subject"))
	})
}
