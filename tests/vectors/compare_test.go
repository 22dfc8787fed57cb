package vectors_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// show prints m without what varies inside objects, so that two messages are
// equal when their texts are, and a difference is easy to see.
func show(m capture.Message) string {
	m = m.Masked()
	return fmt.Sprintf("status %t, objects at %v\n%s", m.Status, m.Offsets, hex.Dump(m.Data))
}

// isException reports whether reply, to a method of an AIDL manager, is one.
func isException(file capture.File, line capture.Line, reply capture.Message) bool {
	return !file.Legacy() && line.Code <= dialect.LastCallCode && !reply.Status && len(reply.Data) >= 8 && reply.Int32(0) < 0
}

// withoutExceptionText keeps an exception's code, and all that follows its text.
func withoutExceptionText(m capture.Message) capture.Message {
	_, next := m.Text(4)
	m.Data = slices.Concat(m.Data[:4], m.Data[next:])
	return m
}

// withPIDs returns a reply of getServiceDebugInfo with the pids of this run.
func withPIDs(m capture.Message, pidOf func(name string) int32) capture.Message {
	m = m.Clone()
	for offset := 8; offset < len(m.Data); offset += 4 {
		var name string
		name, offset = m.Text(offset + 8) // behind the "not null" and size words
		binary.LittleEndian.PutUint32(m.Data[offset:], uint32(pidOf(name)))
	}
	return m
}

// arguments returns the offset at which a well-formed request's header ends.
func arguments(file capture.File, request capture.Message) int {
	prefix := 12
	if file.Legacy() {
		prefix = 4 + 4*max(file.API-28, 0)
	}
	_, next := request.Text(prefix)
	return next
}

// nameIn returns the first argument of a well-formed request.
func nameIn(file capture.File, request capture.Message) string {
	name, _ := request.Text(arguments(file, request))
	return name
}

// succeeded reports whether a call that has no result was accepted.
func succeeded(reply capture.Message) bool {
	return !reply.Status && len(reply.Data) == 4 && reply.Int32(0) == 0
}
