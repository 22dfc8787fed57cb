package behaviour

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestObjectsAsArgumentsAndResults(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		ours := newSubject()
		assert.False(t, w.keep(service, ours.newToken()))
		assert.EqualValues(t, 1, ours.liveTokens(), "the service's reference keeps it")
		assert.Same(t, ours, w.object(service, codeKept).Handler(), "it comes home as itself")

		token := w.object(service, codeMint)
		w.wantEcho(token)
		assert.Nil(t, token.Handler())
		assert.False(t, token.Equal(service.Object))
		assert.True(t, w.keep(service, token.Object), "it goes home as itself")
		again := w.object(service, codeKept)
		assert.True(t, again.Equal(token.Object))
		rig.Eventually(t, "our token's release", func() bool { return ours.liveTokens() == 0 })

		w.keep(service, nil)
		assert.Nil(t, w.object(service, codeKept).Object)
		token.Release()
		assert.ErrorIs(t, token.Ping(w.ctx), binder.ErrReleased)
		w.wantEcho(again)
		again.Release()
		w.waitTokens(service, 0)
		w.wantClientHolds(1)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	})
}

func TestObjectPassesThroughAThirdProcess(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, owner remote) {
		middle := w.startServer("add middle")
		token := w.object(owner, codeMint)
		assert.False(t, w.keep(w.get("middle"), token.Object))
		token.Release()

		token = w.object(w.get("middle"), codeKept)
		w.wantEcho(token)
		token.Release()
		assert.Equal(t, 1, w.count(owner, codeTokens))
		middle.Kill()
		w.waitTokens(owner, 0)
	})
}

func TestFilesAsArgumentsAndResults(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		defer debug.SetGCPercent(debug.SetGCPercent(-1)) // A finalizer would hide a file that was left open.
		wantPipesClosed := w.watchPipes(os.Getpid(), server.PID(), w.daemon.PID())
		w.eachContext(func(t *testing.T, ctx context.Context) {
			text, err := service.sendFile(ctx, "there")
			require.NoError(t, err)
			assert.Equal(t, "there", text)
			text, err = service.fetchFile(ctx, "back")
			require.NoError(t, err)
			assert.Equal(t, "back", text)
		})

		pipe, err := filledPipe("unwanted")
		require.NoError(t, err)
		withPipe := func(p *binder.Parcel) { p.WriteFile(pipe) }
		require.NoError(t, service.call(w.ctx, codeOpenGate, withPipe, nil))
		require.NoError(t, service.Send(w.ctx, descriptor, codeOpenGate, withPipe))
		require.ErrorIs(t, service.call(w.ctx, 999, withPipe, nil), binder.ErrUnknownTransaction)
		require.NoError(t, service.call(w.ctx, codeMakeFile, withString("unread"), nil))
		require.NoError(t, pipe.Close(), "an argument stays the caller's")
		wantPipesClosed()
	})
}

func TestOwnServiceComesBackLocal(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		ours := newSubject()
		require.NoError(t, w.sm.AddService(w.ctx, "ours", ours.object))
		found := w.get("ours")
		assert.Same(t, ours.object, found.Object)
		w.wantEcho(found)
		found.Release()
		w.startServer("visit ours")
		assert.Len(t, w.waitNotes(found, 2), 2, "it is served, and releasing it did nothing")
	})
}

func TestCollectorReleasesForgottenObjects(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		kept := w.object(service, codeMint)
		for range 20 {
			w.object(service, codeMint)
		}
		rig.Eventually(t, "the collector", func() bool {
			runtime.GC()
			return w.count(service, codeTokens) == 1
		})
		w.wantClientHolds(2)
		w.wantEcho(kept)
	})
}

func TestDeath(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		unwatched, second := w.object(service, codeMint), w.get("subject")
		dead := service.Dead()
		second.Dead()
		second.Release() // It shares one death link with service.
		waiting := inBackground(func() error { return service.block(context.Background()) })
		w.waitBlocked(service, 1)
		select {
		case <-dead:
			t.Fatal("a live object was reported dead")
		default:
		}

		server.Kill()
		receive(t, "the death notice", dead)
		assert.ErrorIs(t, receive(t, "the call under way", waiting), binder.ErrDeadObject)
		receive(t, "a notice asked for too late", unwatched.Dead())
		assert.ErrorIs(t, service.Ping(w.ctx), binder.ErrDeadObject)
		assert.ErrorIs(t, service.Send(w.ctx, descriptor, codeOpenGate, nil), binder.ErrDeadObject)
		w.waitGone("subject")
		assert.Equal(t, []string{"manager"}, w.list())

		service.Release()
		unwatched.Release()
		w.wantClientHolds(0)
		w.wantDaemonHolds(0)
	})
}

func TestDeathInsideANestedCall(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		ours := newSubject()
		defer ours.openGate()
		outer := inBackground(func() error { return service.call(context.Background(), codeCallBlock, withObject(ours.object), nil) })
		w.waitBlocked(remote{ours.object}, 1)
		server.Kill()
		receive(t, "the death notice", service.Dead())
		ours.openGate()
		assert.ErrorIs(t, receive(t, "the outer call", outer), binder.ErrDeadObject)

		w.startServer("add next")
		w.wantEcho(w.get("next"))
		w.wantClientHolds(2)
	})
}

func TestServerOutlivesItsCaller(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		wantPipesClosed := w.watchPipes(server.PID())
		leaving := w.open(client.Config{})
		theirs, err := leaving.GetService(w.ctx, "subject")
		require.NoError(t, err)
		waiting := inBackground(func() error { return remote{theirs}.block(context.Background()) })
		w.waitBlocked(service, 1)

		require.NoError(t, leaving.Close())
		assert.ErrorIs(t, receive(t, "the call under way", waiting), binder.ErrClosed)
		assert.ErrorIs(t, theirs.Ping(w.ctx), binder.ErrClosed)
		_, err = leaving.ListServices(w.ctx)
		assert.ErrorIs(t, err, binder.ErrClosed)

		w.do(service, codeOpenGate)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
		w.waitTokens(service, 0)
		wantPipesClosed()
	})
}

func TestCloseEndsOwnServices(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		w.tell(server, "close")
		receive(t, "the death notice", service.Dead())
		w.waitGone("subject")
		assert.False(t, server.Exited())
	})
}

func TestTwoDevicesInOneProcess(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		other, ours := newWorld(t, rig.Embedded(t)), newSubject()
		require.NoError(t, w.sm.AddService(w.ctx, "ours", ours.object))
		require.NoError(t, other.sm.AddService(w.ctx, "ours", ours.object))
		w.startServer("visit ours")
		w.waitNotes(remote{ours.object}, 2)
		other.startServer("visit ours")
		w.waitNotes(remote{ours.object}, 4)

		assert.ErrorContains(t, other.sm.AddService(w.ctx, "stray", service.Object), "connection that it came by")
		assert.Equal(t, []string{"manager", "ours"}, other.list())
	})
}
