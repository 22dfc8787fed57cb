package driver

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

const scriptBase = 0x10000

// script is a driver that returns prepared reads, and records what is written.
type script struct {
	abi.Conn
	memory  []byte
	reads   [][]byte
	limit   int // if not 0, the next write is consumed only this far
	written []byte

	served []Transaction
	holds  int
	died   []uint64
}

func (s *script) Mapping() (uint64, []byte) { return scriptBase, s.memory }

func (s *script) WriteRead(x *abi.Exchange) error {
	x.Written, x.Filled = len(x.Write), 0
	if s.limit != 0 {
		x.Written, s.limit = s.limit, 0
	}
	s.written = append(s.written, x.Write[:x.Written]...)
	if len(x.Read) == 0 {
		return nil
	}
	if len(s.reads) == 0 {
		return io.EOF
	}
	x.Filled, s.reads = copy(x.Read, s.reads[0]), s.reads[1:]
	return nil
}

func (s *script) Serve(t *Thread, tx *Transaction) error {
	s.served = append(s.served, *tx)
	for i := range tx.Offsets {
		tx.ObjectAt(i)
	}
	return t.Reply(tx, bio.OK, nil)
}
func (s *script) Referenced(_ uint64, delta int) { s.holds += delta }
func (s *script) Died(_ *Thread, cookie uint64)  { s.died = append(s.died, cookie) }

func (s *script) commands() (list []abi.Command) {
	for b := s.written; len(b) > 0; b = b[4+abi.Command(le.Uint32(b)).PayloadSize():] {
		list = append(list, abi.Command(le.Uint32(b)))
	}
	return list
}

// stream encodes commands whose payloads are zero but for an address in the mapping.
func stream(commands ...abi.Command) (b []byte) {
	for _, c := range commands {
		payload := make([]byte, c.PayloadSize())
		if len(payload) >= abi.TransactionDataSize {
			le.PutUint64(payload[48:], scriptBase)
		}
		if c == abi.BRTransactionSecCtx {
			le.PutUint64(payload[abi.TransactionDataSize:], scriptBase+8)
		}
		b = append(le.AppendUint32(b, uint32(c)), payload...)
	}
	return b
}

func newScript(reads ...[]byte) (*script, *Thread) {
	s := &script{memory: make([]byte, 64), reads: reads}
	copy(s.memory[8:], "u:r:init:s0\x00")
	return s, NewThread(&Device{conn: s}, Handlers{Call: s.Serve, Died: s.Died, Referenced: s.Referenced})
}

func TestNestedCallAndOuterReplyInOneRead(t *testing.T) {
	s, thread := newScript(
		stream(abi.BRNoop, abi.BRIncRefs, abi.BRAcquire, abi.BRTransactionComplete, abi.BRTransactionSecCtx),
		stream(abi.BRNoop),
		stream(abi.BRNoop, abi.BRTransactionComplete, abi.BRReply))
	reply, err := thread.Call(1, 1, 0, nil)
	require.NoError(t, err)
	assert.EqualValues(t, scriptBase, reply.Buffer)
	assert.Equal(t, 2, s.holds)
	require.Len(t, s.served, 1)
	assert.Equal(t, "u:r:init:s0", string(s.served[0].SecurityContext))
	assert.Equal(t, []abi.Command{abi.BCTransaction, abi.BCIncRefsDone, abi.BCAcquireDone, abi.BCFreeBuffer, abi.BCReply}, s.commands())
}

func TestOutcomes(t *testing.T) {
	for outcome, want := range map[abi.Command]error{abi.BRDeadReply: ErrDead, abi.BRFailedReply: ErrFailed, abi.BRFrozenReply: ErrFrozen} {
		_, thread := newScript(stream(abi.BRNoop, outcome))
		_, err := thread.Call(1, 1, 0, nil)
		assert.ErrorIs(t, err, want)
	}
	for _, queued := range []abi.Command{abi.BRTransactionComplete, abi.BROnewaySpamSuspect, abi.BRPendingFrozen} {
		_, thread := newScript(stream(abi.BRNoop, queued))
		assert.NoError(t, thread.Send(1, 1, 0, nil))
	}
}

func TestWhatTheDriverLeavesIsWrittenOnce(t *testing.T) {
	s, thread := newScript(stream(abi.BRNoop), stream(abi.BRNoop, abi.BRTransactionComplete))
	s.limit = 12
	thread.Free(scriptBase)
	require.NoError(t, thread.Send(1, 1, 0, nil))
	assert.Equal(t, []abi.Command{abi.BCFreeBuffer, abi.BCTransaction}, s.commands())
}

func TestDeathIsAcknowledged(t *testing.T) {
	s, thread := newScript(stream(abi.BRNoop, abi.BRDeadBinder))
	assert.ErrorIs(t, thread.Loop(), io.EOF)
	assert.Len(t, s.died, 1)
	assert.Equal(t, []abi.Command{abi.BCDeadBinderDone}, s.commands())
}

func TestInterruptedCallSaysWhetherItWasSent(t *testing.T) {
	s, thread := newScript(stream(abi.BRNoop))
	thread.Interrupted = func() bool { return true }
	_, err := thread.Call(1, 1, 0, nil)
	assert.ErrorIs(t, err, ErrNotSent)
	assert.Empty(t, s.written)

	thread.Interrupted = func() bool { return len(s.written) > 0 }
	_, err = thread.Call(1, 1, 0, nil)
	assert.ErrorIs(t, err, ErrInterrupted)
}

func TestDeviceErrorsNameTheirCure(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Symlink("nowhere", filepath.Join(dir, "link")))
	for _, c := range []struct {
		path, text string
		want       error
	}{
		{filepath.Join(dir, "missing"), "svcctl setup", ErrNoDevice},
		{filepath.Join(dir, "link"), `link to "nowhere"`, ErrNoDevice},
		{dir, "directory", ErrNotBinder},
		{os.DevNull, "unix:PATH", ErrNotBinder},
	} {
		_, err := openKernel(c.path)
		assert.ErrorIs(t, err, c.want)
		assert.ErrorContains(t, err, c.text)
	}
	assert.NoError(t, checkVersion("/dev/binder", 8))
	err := checkVersion("/dev/binder", 7)
	assert.ErrorIs(t, err, ErrVersion)
	assert.ErrorContains(t, err, "protocol 7")
	assert.ErrorContains(t, err, "CONFIG_ANDROID_BINDER_IPC_32BIT")
}

func TestRawWaitsOnlyWhereSignalsEndThem(t *testing.T) {
	for release, want := range map[string]bool{"4.19.157-perf": false, "5.10.198-android12": false, "5.15.0": true, "6.1.0-13-amd64": true, "": false} {
		assert.Equal(t, want, returnsEINTR(release), release)
	}
}

func FuzzCommands(f *testing.F) {
	f.Add(stream(abi.BRNoop, abi.BRIncRefs, abi.BRDeadBinder, abi.BRTransactionSecCtx), stream(abi.BRTransactionComplete, abi.BRTransaction, abi.BRError))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s, thread := newScript(first, second)
		_, err := thread.Call(1, 1, 0, nil)
		require.Error(t, thread.Loop(), "after %v", err)
		for _, tx := range s.served {
			require.LessOrEqual(t, tx.Buffer-scriptBase+uint64(len(tx.Data)), uint64(len(s.memory)))
		}
	})
}
