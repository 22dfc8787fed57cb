package svcmgr

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

var le = binary.LittleEndian

// harness hands requests to a Manager on the test's goroutine, as a driver that
// delivers everything and keeps count.
type harness struct {
	*driver.Device
	tb testing.TB
	m  *Manager

	strong    int    // what StrongCount answers
	nextDeath uint64 // a cookie to deliver with the next read
	refs      map[uint32]int
	frees     int
	replies   int
	flags     driver.Flags
	reply     bio.Message
	calledAt  []uint32 // the targets of one-way calls
	tx        driver.Transaction
}

func newHarness(tb testing.TB, cfg Config) *harness {
	h := &harness{tb: tb, refs: map[uint32]int{}, strong: 1}
	cfg.ManualTicks = true
	h.m = New(h, cfg)
	return h
}

func (h *harness) Mapping() (uint64, []byte)       { return 0, nil }
func (h *harness) Info() driver.Info               { return driver.Info{Embedded: true} }
func (h *harness) StrongCount(uint32) (int, error) { return h.strong, nil }

func (h *harness) WriteRead(x *driver.Exchange) error {
	for b := x.Write; len(b) > 0; b = b[4+driver.Command(le.Uint32(b)).PayloadSize():] {
		switch driver.Command(le.Uint32(b)) {
		case driver.BCAcquire:
			h.refs[le.Uint32(b[4:])]++
		case driver.BCRelease:
			if h.refs[le.Uint32(b[4:])]--; h.refs[le.Uint32(b[4:])] == 0 {
				delete(h.refs, le.Uint32(b[4:]))
			}
		case driver.BCFreeBuffer:
			h.frees++
		case driver.BCTransaction:
			h.calledAt = append(h.calledAt, le.Uint32(b[4:]))
		case driver.BCReply:
			h.replies++
			h.flags, h.reply = driver.Flags(le.Uint32(b[24:])), x.Payload
		}
	}
	x.Written, x.Filled = len(x.Write), 0
	if len(x.Read) > 0 {
		read := x.Read[:0]
		if h.nextDeath != 0 {
			read, h.nextDeath = le.AppendUint64(le.AppendUint32(read, uint32(driver.BRDeadBinder)), h.nextDeath), 0
		}
		x.Filled = len(le.AppendUint32(read, uint32(driver.BRTransactionComplete)))
	}
	return nil
}

func (h *harness) deliver(uid, code uint32, request bio.Message) {
	h.tx = driver.Transaction{Message: request, Code: code, UID: uid, PID: int32(uid) + 1}
	if err := (events{h.m}).Serve(h.m.thread, &h.tx); err != nil {
		h.tb.Fatal(err)
	}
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
	require.Zero(h.tb, h.flags)
	var r bio.Reader
	r.Reset(&h.reply)
	return r.Exception()
}
