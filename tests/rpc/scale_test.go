package rpc

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

type usage struct{ inUse, resident, goroutines int }

func usageOf(t *testing.T, server *rig.Peer) (u usage) {
	_, err := fmt.Sscan(server.Ask("memory"), &u.inUse, &u.resident, &u.goroutines)
	require.NoError(t, err)
	return u
}

// Emulated, so many sessions take too long.
func TestHostAThousandSessions(t *testing.T) {
	const half = 500
	address := unixAddress(t)
	server := listen(rig.StartPeer(t, "", "server"), address)
	files, before := rig.OpenFiles(t, server.PID()), usageOf(t, server)

	var sessions []*rpc.Session
	var roots []*binder.Object
	grow := func() usage {
		for range half {
			session, root := dial(t, rpc.Dialer{Outgoing: 1, Incoming: 1}, address)
			require.NoError(t, root.Call(background, testpeer.Descriptor, testpeer.Hold, testpeer.Args(testpeer.New().Object), nil))
			sessions, roots = append(sessions, session), append(roots, root)
		}
		return usageOf(t, server)
	}
	first, second := grow(), grow()
	for _, root := range roots {
		hangIn(root)
	}
	awaitState(t, server, "1000 sessions, 1000 hanging")
	for _, session := range sessions {
		require.NoError(t, session.Close())
	}
	awaitState(t, server, "0 sessions, 0 hanging")
	var after usage
	rig.Eventually(t, "goroutines and connections are gone", func() bool {
		after = usageOf(t, server)
		return after.goroutines <= before.goroutines+1 && rig.OpenFiles(t, server.PID()) == files
	})
	t.Logf("none %+v, 500 %+v, 1000 %+v, none again %+v", before, first, second, after)

	grown := second.inUse - before.inUse
	assert.Less(t, grown, 2*half*(64<<10))
	assert.Less(t, second.inUse-first.inUse, 3*(first.inUse-before.inUse)/2, "it grows linearly")
	// The runtime keeps the records of goroutines and descriptors that have been.
	assert.Less(t, after.inUse-before.inUse, grown/4, "it returns")
}
