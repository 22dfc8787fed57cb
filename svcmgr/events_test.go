package svcmgr

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

func TestOnlyTheTrustedCanSendTheManagerDescriptors(t *testing.T) {
	const ownUID = 500
	for _, c := range []struct {
		uid              uint32
		android, accepts bool
	}{{0, false, true}, {ownUID, false, true}, {shellID, true, true}, {shellID, false, false}, {1013, true, false}, {10_000, true, false}} {
		h := newHarness(t, Config{AndroidUIDs: c.android})
		h.m.self.UID = ownUID
		require.Zero(t, h.call(c.uid, dialect.CheckService, dialect.ManagerName))
		own, _ := h.reply.ObjectAt(0)
		assert.Equal(t, c.accepts, own.Flags&bio.NodeAcceptsFDs != 0, "%+v", c)
		assert.Equal(t, c.accepts, own.Value == ownPointer, "the driver keeps the flags with which it first saw a pointer")
	}
}
