package daemon_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestHostNoLazyStartIsLostToABusyInit(t *testing.T) {
	root := androidRoot(t, "33")
	requests, resume := root.BusyInit(done)
	others := 0 // processes, which have filled the backlog
	for ; ; others++ {
		conn, err := net.Dial("unix", root.Path("dev/socket/property_service"))
		if err != nil {
			break
		}
		require.NoError(t, conn.Close())
	}
	require.Equal(t, 9, others)

	dev := rig.Embedded(t)
	daemon := rig.StartDaemon(t, dev, "--root", root.Dir)
	sm := connect(t, dev)
	var missed, started []string
	for i := range 64 {
		missed = append(missed, fmt.Sprint("lazy", i))
		miss(t, sm, missed[i])
	}
	resume()
	for range missed {
		_, name, _ := strings.Cut(string(requests.Find("aidl/")), "aidl/")
		started = append(started, name)
	}
	assert.ElementsMatch(t, missed, started)
	assert.NotContains(t, daemon.Output(), "cannot start")
}
