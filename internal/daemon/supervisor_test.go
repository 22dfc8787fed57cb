package daemon

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/standby"
)

type watchdog struct {
	standby.Init
	fed atomic.Int32
}

func (w *watchdog) Alive()                     { w.fed.Add(1) }
func (*watchdog) AliveInterval() time.Duration { return time.Second }

func TestWatchdogStarvesWhenTheLoopIsStuck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dog, turns := &watchdog{}, 0
		go feedWatchdog(t.Context(), dog, func(ctx context.Context) error {
			if turns++; turns > 3 {
				<-ctx.Done()
			}
			return ctx.Err()
		})
		time.Sleep(time.Hour)
		assert.EqualValues(t, 3, dog.fed.Load())
	})
}
