package bench

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// BenchmarkGoToGo gives the whole cost of a small call: client, kernel and service.
func BenchmarkGoToGo(b *testing.B) {
	for _, processors := range []int{4, 1} {
		b.Run(strconv.Itoa(processors), func(b *testing.B) {
			dev := rig.Kernel(b)
			startDaemon(b, dev)
			rig.StartPeer(b, dev, "echo", withProcessors(processors)).Expect("ready")
			caller := rig.StartPeer(b, dev, "caller", withProcessors(processors))
			var plain float64
			for _, kind := range []string{"plain", "deadline", "own-deadline", "locked-deadline"} {
				b.Run(kind, func(b *testing.B) {
					cost, err := strconv.ParseFloat(caller.Ask(kind), 64)
					require.NoError(b, err)
					if kind == "plain" {
						plain = cost
					}
					report(b, cost, plain, "x-plain")
				})
			}
		})
	}
}

// caller answers with the cost of the kind of call that each message names.
func caller(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	service, err := sm.CheckService(context.Background(), "echo")
	if err != nil {
		return err
	}
	test.Answer(func(kind string) string {
		ctx, cancel := context.WithTimeout(context.Background(), time.Hour)
		defer cancel()
		operation := func(int) { mustEcho(ctx, service) }
		switch kind {
		case "plain":
			ctx = context.Background()
		case "own-deadline": // which counts making the context
			operation = func(int) {
				ctx, cancel := context.WithTimeout(context.Background(), time.Second)
				defer cancel()
				mustEcho(ctx, service)
			}
		case "locked-deadline": // as in a handler
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
		}
		settle()
		return fmt.Sprint(measure(rounds/2, operation))
	})
	return nil
}

func mustEcho(ctx context.Context, service *binder.Object) {
	var echoed int32
	err := service.Call(ctx, echoDescriptor, 1,
		func(p *binder.Parcel) { p.WriteInt32(42) },
		func(p *binder.Parcel) { echoed = p.ReadInt32() })
	if err != nil || echoed != 42 {
		panic(fmt.Sprint("a call failed: ", err))
	}
}
