package quota

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEachLevelRefusesAndLeavesNoTrace(t *testing.T) {
	ledger := NewLedger(Limits{Nodes: {Process: 2, UID: 3, All: 4}})
	first, second, other := ledger.Open(1), ledger.Open(1), ledger.Open(2)

	assert.False(t, first.Take(Nodes, 3), "past the process's limit")
	assert.True(t, first.Take(Nodes, 2))
	assert.False(t, second.Take(Nodes, 2), "past the uid's limit")
	assert.True(t, second.Take(Nodes, 1))
	assert.False(t, other.Take(Nodes, 2), "past the limit for all")
	assert.True(t, other.Take(Nodes, 1))
	assert.True(t, ledger.OpenHost().Take(Nodes, 4), "the host has a share of its own")
	assert.False(t, ledger.Idle())

	first.Give(Nodes, 2)
	second.Give(Nodes, 1)
	other.Give(Nodes, 1)
	assert.True(t, ledger.Idle())
}

func TestDefaultLeavesDescriptorsForTheHost(t *testing.T) {
	for _, maxFiles := range []uint64{256, 1024, 4096, 1 << 20, 1<<64 - 1} {
		limits := Default(maxFiles)
		assert.LessOrEqual(t, uint64(limits[Sockets].All+limits[Files].All), maxFiles/4*3)
		assert.Positive(t, limits[Files].Process)
	}
}
