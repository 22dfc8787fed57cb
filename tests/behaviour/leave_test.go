package behaviour

import (
	"context"
	"errors"
	"os"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// eachCaller runs test on a goroutine that is locked to its thread and on one that is not, as they leave calls differently.
func eachCaller(t *testing.T, test func(t *testing.T, w *world, server *rig.Peer, service remote)) {
	t.Run("free", func(t *testing.T) { eachService(t, test) })
	t.Run("locked", func(t *testing.T) {
		eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			test(t, w, server, service)
		})
	})
}

// callAndLeave ends the context when it is too late to keep the call from being sent.
func (w *world) callAndLeave(service remote, code uint32, args func(*binder.Parcel)) {
	w.t.Helper()
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	require.ErrorIs(w.t, service.call(ctx, code, func(p *binder.Parcel) { args(p); cancel() }, nil), context.Canceled)
}

func (w *world) wantLateRepliesFreed(server *rig.Peer, service remote, objects int) {
	w.t.Helper()
	w.waitTokens(service, 0)
	w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	w.wantClientHolds(objects)
}

func TestRepliesThatRaceTheContextLeakNothing(t *testing.T) {
	eachCaller(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		wantPipesClosed := w.watchPipes(os.Getpid(), server.PID())
		w.do(service, codeOpenGate) // Each reply holds an object and a file.

		// The deadline homes in on the moment of the reply, however fast the machine is.
		patience := time.Millisecond
		for answered, left, each := 0, 0, scaled(40, 500); answered < each || left < each; {
			ctx, cancel := context.WithTimeout(w.ctx, patience)
			err := service.block(ctx)
			cancel()
			if err == nil {
				answered, patience = answered+1, patience*7/8
				continue
			}
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.NoError(t, w.ctx.Err())
			left, patience = left+1, patience*8/7+time.Microsecond
		}
		w.wantLateRepliesFreed(server, service, 1)
		wantPipesClosed()
	})
}

func TestCallsWaitUnsentBehindTooManyThatWereLeft(t *testing.T) {
	const share = 256
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		w.startServer("add other")
		other := w.get("other")
		wantPipesClosed := w.watchPipes(os.Getpid(), server.PID())
		w.do(service, codeOpenGate)
		server.Pause()
		for range share + 50 {
			w.callAndLeave(service, codeBlock, func(*binder.Parcel) {})
		}
		if w.dev.IsKernel() {
			rig.Eventually(t, "a thread for each call", func() bool { return rig.WaitingCalls(t, os.Getpid()) == share })
		}
		w.wantEcho(other)

		patient := inBackground(func() error { return service.block(w.ctx) })
		server.Signal(syscall.SIGCONT)
		require.NoError(t, receive(t, "the call that waited its turn", patient))
		w.waitBlocked(service, share+1)
		w.wantLateRepliesFreed(server, service, 2)
		w.waitBlocked(service, share+1)
		wantPipesClosed()
	})
}

func TestCallerLeavesWhileItsCallbackHangs(t *testing.T) {
	eachCaller(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		ours := newSubject()
		defer ours.openGate()
		ctx, cancel := context.WithCancel(w.ctx)
		defer cancel()
		go func() {
			for ours.blocked.Load() == 0 && ctx.Err() == nil {
				time.Sleep(time.Millisecond)
			}
			cancel()
		}()
		require.ErrorIs(t, service.call(ctx, codeCallBlock, withObject(ours.object), nil), context.Canceled)
		w.wantEcho(service)

		ours.openGate()
		assert.Equal(t, []string{"<nil>"}, w.waitNotes(service, 1), "the callback's answer")
		w.wantLateRepliesFreed(server, service, 1)
	})
}

func TestCallbackIsServedAfterItsCallerHasLeft(t *testing.T) {
	eachCaller(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		ours := newSubject()
		ours.openGate()
		server.Pause()
		w.callAndLeave(service, codeCallBlock, withObject(ours.object))
		server.Signal(syscall.SIGCONT)
		assert.Equal(t, []string{"<nil>"}, w.waitNotes(service, 1), "the callback's answer")
		w.wantLateRepliesFreed(server, service, 1)
	})
}

func TestCallbackMayLeaveItsThreadLocked(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		locker := binder.NewObject(descriptor, binder.HandlerFunc(
			func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
				runtime.LockOSThread()
				return errors.New("locked")
			}))
		for range 3 {
			_, err := service.bounce(w.ctx, locker, 2, false)
			assert.ErrorContains(t, err, "locked")
		}
		w.wantEcho(service)
		w.wantClientHolds(1)
	})
}
