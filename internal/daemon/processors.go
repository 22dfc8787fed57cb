package daemon

import (
	"runtime"

	"github.com/go-svcmgr/servicemanager/driver"
)

// setProcessors gives the serving thread one of Go's processors and everything else
// another, whatever the machine has: they need no core of their own. Once set, the
// runtime also stops reading the cgroup's limit every second. Only the embedded
// driver has work for more.
func setProcessors(dev *driver.Device) {
	if !dev.IsEmbedded() {
		runtime.GOMAXPROCS(2)
	}
}
