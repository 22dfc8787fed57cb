package standby

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/registry"
)

// holds counts what a registry holds.
type holds map[uint32]bool

func (h holds) Hold(handle uint32, _ uint64) { h[handle] = true }
func (h holds) Drop(handle uint32, _ uint64) { delete(h, handle) }

func TestAFullBufferOnlyDelaysTheFirstCopy(t *testing.T) {
	const leader = 5
	var asked []uint32
	f := &follower{leader: leader, send: func(handle, _ uint32) error {
		if asked = append(asked, handle); len(asked) < 3 {
			return driver.ErrFailed
		}
		return nil
	}}
	var w bio.Writer
	writeMark(&w, recordMore)
	f.apply(bio.NewReader(&w.Message))
	assert.Equal(t, []uint32{leader, leader, leader}, asked)
}

// FuzzMirror gives a standby any records.
func FuzzMirror(f *testing.F) {
	var w bio.Writer
	writeItem(&w, item{service: registry.New(holds{}).Put(registry.NameFromText("a"), &registry.Ref{Handle: 1}, registry.Registration{})})
	writeMark(&w, recordSynced)
	f.Add(w.Data, uint16(w.Offsets[0]))
	f.Fuzz(func(t *testing.T, data []byte, offset uint16) {
		held := holds{}
		standby := &follower{registry: registry.New(held), send: func(uint32, uint32) error { return nil }, onSynced: func() {}}
		standby.apply(bio.NewReader(&bio.Message{Data: data, Offsets: []uint64{uint64(offset)}}))
		require.Len(t, held, standby.registry.CountNodes())
	})
}
