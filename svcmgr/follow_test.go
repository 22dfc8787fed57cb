package svcmgr

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

// crowded refuses the first one-way calls, as the driver does at a full buffer.
type crowded struct {
	*harness
	refusals int
}

func (c *crowded) WriteRead(x *driver.Exchange) error {
	err := c.harness.WriteRead(x)
	if len(c.calledAt) <= c.refusals && x.Filled != 0 {
		le.PutUint32(x.Read, uint32(driver.BRFailedReply))
	}
	return err
}

func TestAFullBufferOnlyDelaysTheFirstCopy(t *testing.T) {
	const leader = 5
	h := newHarness(t, Config{})
	h.m = New(&crowded{harness: h, refusals: 2}, Config{})
	h.m.following = &following{leader: leader}
	var w bio.Writer
	writeMark(&w, recordMore)
	h.deliver(0, recordsCode, w.Message)
	assert.Equal(t, []uint32{leader, leader, leader}, h.calledAt)
}
