package driver

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const scriptBase = 0x10000

// script is a driver that returns prepared reads, and records what is written.
type script struct {
	Conn
	memory  []byte
	reads   [][]byte
	limit   int // if not 0, the next write is consumed only this far
	written []byte

	served []Transaction
	holds  int
	died   []uint64
}

func (s *script) Mapping() (uint64, []byte) { return scriptBase, s.memory }

func (s *script) WriteRead(x *Exchange) error {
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
	t.Free(tx.Buffer)
	if tx.IsOneWay() {
		return nil
	}
	return t.Reply(0, &Message{})
}
func (s *script) Referenced(_ uint64, delta int) { s.holds += delta }
func (s *script) Died(_ *Thread, cookie uint64)  { s.died = append(s.died, cookie) }
func (s *script) SpawnLooper()                   {}

func (s *script) commands() (list []Command) {
	for b := s.written; len(b) > 0; b = b[4+Command(le.Uint32(b)).PayloadSize():] {
		list = append(list, Command(le.Uint32(b)))
	}
	return list
}

// stream encodes commands whose payloads are zero but for an address in the mapping.
func stream(commands ...Command) (b []byte) {
	for _, c := range commands {
		payload := make([]byte, c.PayloadSize())
		if len(payload) >= TransactionDataSize {
			le.PutUint64(payload[48:], scriptBase)
		}
		if c == BRTransactionSecCtx {
			le.PutUint64(payload[TransactionDataSize:], scriptBase+8)
		}
		b = append(le.AppendUint32(b, uint32(c)), payload...)
	}
	return b
}

func newScript(reads ...[]byte) (*script, *Thread) {
	s := &script{memory: make([]byte, 64), reads: reads}
	copy(s.memory[8:], "u:r:init:s0\x00")
	return s, NewThread(s, s)
}

func TestNestedCallAndOuterReplyInOneRead(t *testing.T) {
	s, thread := newScript(
		stream(BRNoop, BRIncRefs, BRAcquire, BRTransactionComplete, BRTransactionSecCtx),
		stream(BRNoop),
		stream(BRNoop, BRTransactionComplete, BRReply))
	reply, err := thread.Call(1, 1, &Message{})
	require.NoError(t, err)
	assert.EqualValues(t, scriptBase, reply.Buffer)
	assert.Equal(t, 2, s.holds)
	require.Len(t, s.served, 1)
	assert.Equal(t, "u:r:init:s0", string(s.served[0].SecurityContext))
	assert.Equal(t, []Command{BCTransaction, BCIncRefsDone, BCAcquireDone, BCFreeBuffer, BCReply}, s.commands())
}

func TestOutcomes(t *testing.T) {
	for outcome, want := range map[Command]error{BRDeadReply: ErrDead, BRFailedReply: ErrFailed, BRFrozenReply: ErrFrozen} {
		_, thread := newScript(stream(BRNoop, outcome))
		_, err := thread.Call(1, 1, &Message{})
		assert.ErrorIs(t, err, want)
	}
	for _, queued := range []Command{BRTransactionComplete, BROnewaySpamSuspect, BRPendingFrozen} {
		_, thread := newScript(stream(BRNoop, queued))
		assert.NoError(t, thread.Send(1, 1, &Message{}))
	}
}

func TestWhatTheDriverLeavesIsWrittenOnce(t *testing.T) {
	s, thread := newScript(stream(BRNoop), stream(BRNoop, BRTransactionComplete))
	s.limit = 12
	thread.Free(scriptBase)
	require.NoError(t, thread.Send(1, 1, &Message{}))
	assert.Equal(t, []Command{BCFreeBuffer, BCTransaction}, s.commands())
}

func TestDeathIsAcknowledged(t *testing.T) {
	s, thread := newScript(stream(BRNoop, BRDeadBinder))
	assert.ErrorIs(t, thread.Loop(), io.EOF)
	assert.Len(t, s.died, 1)
	assert.Equal(t, []Command{BCDeadBinderDone}, s.commands())
}

func TestInterruptedCallSaysWhetherItWasSent(t *testing.T) {
	s, thread := newScript(stream(BRNoop))
	thread.Interrupted = func() bool { return true }
	_, err := thread.Call(1, 1, &Message{})
	assert.ErrorIs(t, err, ErrNotSent)
	assert.Empty(t, s.written)

	thread.Interrupted = func() bool { return len(s.written) > 0 }
	_, err = thread.Call(1, 1, &Message{})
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
		_, err := OpenKernel(c.path)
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
	f.Add(stream(BRNoop, BRIncRefs, BRDeadBinder, BRTransactionSecCtx), stream(BRTransactionComplete, BRTransaction, BRError))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s, thread := newScript(first, second)
		_, err := thread.Call(1, 1, &Message{})
		require.Error(t, thread.Loop(), "after %v", err)
		for _, tx := range s.served {
			require.LessOrEqual(t, tx.Buffer-scriptBase+uint64(len(tx.Data)), uint64(len(s.memory)))
		}
	})
}
