package android

import (
	"bytes"
	"encoding/binary"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// firstWithRecoveryTag is the level from which recovery has a tag of its own.
const firstWithRecoveryTag = 33

// Tag returns the tag of a side that speaks release. s and release may be nil.
func (s *System) Tag(vendor bool, release *dialect.Release) dialect.Tag {
	switch {
	case vendor:
		return dialect.TagVendor
	case release == nil || release.API < firstWithRecoveryTag || !s.IsRecovery():
		return dialect.TagSystem
	}
	// A recovery that is not Android's own can have a copy of the system's library.
	tag := dialect.TagRecovery
	withMapped(s.path("system/lib64/libbinder.so"), func(code image) {
		if code.mentions(dialect.TagSystem) && !code.mentions(dialect.TagRecovery) {
			tag = dialect.TagSystem
		}
	})
	return tag
}

// mentions looks for tag as x86 has a constant, whole, and for the two
// instructions with which arm64 loads it.
func (m image) mentions(tag dialect.Tag) bool {
	const movz, movkUpper, register = 0x52800000, 0x72a00000, 0x1f
	var lower, upper bool
	for i := range uint32(len(m) / 4) {
		instruction := m.word(i) &^ register
		lower = lower || instruction == movz|uint32(tag)&0xffff<<5
		upper = upper || instruction == movkUpper|uint32(tag)>>16<<5
	}
	return lower && upper || bytes.Contains(m, binary.LittleEndian.AppendUint32(nil, uint32(tag)))
}
