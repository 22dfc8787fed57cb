package osthread

import (
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

// The runtime takes a lock of its own during initialization.
var lockedAtInit = MayBeLocked()

func TestLocksAreSeen(t *testing.T) {
	assert.True(t, lockedAtInit)
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			for range 200 {
				assert.False(t, MayBeLocked(), "calls with a deadline are slower with this toolchain")
				runtime.LockOSThread()
				runtime.LockOSThread()
				runtime.Gosched()
				runtime.UnlockOSThread()
				assert.True(t, MayBeLocked())
				runtime.UnlockOSThread()
			}
		})
	}
	group.Wait()
}

func TestOnlyAnUnmistakableWordIsTrusted(t *testing.T) {
	const g, other = 0x1000, 0x2000
	for name, c := range map[string]struct {
		locked, unlocked record
		want             int
	}{
		"beside a counter":      {record{g, 1, g}, record{g, 0, 0}, 2},
		"nothing changes":       {record{g, g}, record{g, g}, -1},
		"only a counter":        {record{g, 1}, record{g, 0}, -1},
		"two candidates":        {record{g, g, g}, record{g, 0, 0}, -1},
		"the goroutine moved":   {record{g, g}, record{other, 0}, -1},
		"its thread went idle":  {record{g, g}, record{0, 0}, -1},
		"it turns up elsewhere": {record{0, g}, record{g, 0}, -1},
	} {
		assert.Equal(t, c.want, findLockWord(c.locked, c.unlocked), name)
	}
}
