package binder

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestObjectsThatHangShareTheRoom(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var a abandonedCalls
	var shares []int
	for handle := uint32(0); a.admit(ended, handle); handle++ {
		share := 0
		for ; a.admit(ended, handle); share++ {
			a.count(handle, +1)
		}
		shares = append(shares, share)
	}
	assert.Equal(t, []int{256, 128, 64, 32, 16, 8, 4, 2, 1, 1, 1}, shares[:11])
	assert.Len(t, shares, abandonedRoom)

	go a.count(100, -1)
	assert.True(t, a.admit(t.Context(), 1000))
}
