package svcmgr

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/policy"
)

var le = binary.LittleEndian

// harness hands requests to a handler on the test's goroutine, and is its port.
type harness struct {
	tb testing.TB
	m  *handler

	strong    int    // what StrongCount answers
	nextDeath uint64 // a cookie to deliver within the next one-way call
	refs      map[uint32]int
	status    bio.Status
	reply     *bio.Message
	calledAt  []uint32 // the targets of one-way calls
	tx        driver.Transaction
}

// newHarness allows everything, unless cfg has a policy.
func newHarness(tb testing.TB, cfg Config) *harness {
	h := &harness{tb: tb, refs: map[uint32]int{}, strong: 1}
	if cfg.Policy == nil {
		cfg.Policy = policy.All{}
	}
	s, err := cfg.settings()
	require.NoError(tb, err)
	h.m = newHandler(s, h)
	return h
}

func (h *harness) StrongCount(uint32) (int, error) { return h.strong, nil }
func (h *harness) Flush() error                    { return nil }
func (h *harness) Hold(handle uint32, _ uint64)    { h.refs[handle]++ }

func (h *harness) Drop(handle uint32, _ uint64) {
	if h.refs[handle]--; h.refs[handle] == 0 {
		delete(h.refs, handle)
	}
}

func (h *harness) Send(handle, _ uint32, _ *bio.Message) error {
	h.calledAt = append(h.calledAt, handle)
	if cookie := h.nextDeath; cookie != 0 {
		h.nextDeath = 0
		h.m.died(cookie)
	}
	return nil
}

func (h *harness) deliver(uid, code uint32, request bio.Message) {
	h.tx = driver.Transaction{Message: request, Code: code, UID: uid, PID: int32(uid) + 1}
	h.status, h.reply = h.m.serve(&h.tx)
}

// compose writes a request whose binders are the given handles, and whose words are 8.
func compose(release *dialect.Release, method dialect.Method, name string, handles ...uint32) bio.Message {
	var w bio.Writer
	release.Format.WriteHeader(&w, dialect.ManagerDescriptor)
	for _, kind := range method.Arguments() {
		switch kind {
		case 's':
			w.Text(name)
		case 'b':
			release.Format.WriteBinder(&w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(handles[0])}, dialect.System)
			handles = handles[1:]
		case 'p':
			w.Int32(1)
			w.EndSized(w.BeginSized())
		default:
			w.Int32(dialect.PriorityDefault)
		}
	}
	return w.Message
}

// call makes an AIDL request, and returns the header of its reply.
func (h *harness) call(uid uint32, method dialect.Method, name string, handles ...uint32) bio.Exception {
	h.tb.Helper()
	release := h.m.defaultRelease()
	h.deliver(uid, release.Code(method), compose(release, method, name, handles...))
	require.Zero(h.tb, h.status)
	return bio.NewReader(h.reply).Exception()
}
