package behaviour

import (
	"context"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// A test's t.Fatal in a callback ends the goroutine that waits for the outer call's reply.
func TestGoexitInACallbackLetsTheOuterCallEnd(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		quitter := binder.NewObject(descriptor, binder.HandlerFunc(
			func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
				runtime.Goexit()
				return nil
			}))
		call := func(ctx context.Context) error {
			_, err := service.bounce(ctx, quitter, 2, false)
			return err
		}
		assert.ErrorIs(t, receive(t, "the outer call", inBackground(func() error { return call(w.ctx) })), binder.ErrUnknown)

		// With an endless context, that goroutine is the caller's own.
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			_ = call(context.Background())
		}()
		receive(t, "the caller's end", ended)
		w.wantEcho(service)
		w.wantClientHolds(1)
	})
}
