package embedded

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
)

// FuzzRequests sends two lots of bytes to a live hub, which must go on serving
// and must let go of all that they made it hold.
func FuzzRequests(f *testing.F) {
	for kind := range opNewSocket + 2 {
		f.Add(encode(frame{kind: kind, value: 1}), encode(callFrame(0, 24, 256)))
		f.Add(encode(callFrame(1, 3000, 0)), encode(frame{kind: kind, thread: 1, value: 256}))
	}
	f.Fuzz(func(t *testing.T, onFirst, onSecond []byte) {
		h := newTestHub(t)
		serveEcho(t, h.open())
		first, second := h.rawPeer()
		for _, turn := range []struct {
			*wire
			bytes []byte
		}{{first, onFirst}, {second, onSecond}} {
			require.NoError(t, unix.SetNonblock(turn.fd, true))
			turn.write(turn.bytes)
			require.NoError(t, unix.SetNonblock(turn.fd, false))
		}
		_ = unix.Shutdown(second.fd, unix.SHUT_WR)
		_ = unix.Shutdown(first.fd, unix.SHUT_WR)
		require.True(t, first.hungUp() && second.hungUp())
		require.NoError(t, roundTrip(lockedThread(h.keep(h.Open(Credentials{}))), onFirst[:min(len(onFirst), 99)]))
	})
}

// trickle delivers a few bytes at a time.
type trickle struct {
	io.Reader
	step int
}

func (s trickle) receive(data, _ []byte) (n, controlSize int, err error) {
	n, err = s.Read(data[:min(len(data), s.step)])
	return n, 0, err
}

// FuzzResponses gives a client's reader what a hub might say. What it accepts
// must be a frame, wholly read, that fits the room it was given.
func FuzzResponses(f *testing.F) {
	reply := words(uint32(abi.BRReply), 0, 0, 0, 0, 0, 0, 0, 0, 24, 0, 8, 0, 8, 1, 32, 1)
	payload := &model.Payload{Bytes: append(messageOf(fdObject(3)).Data, make([]byte, 8)...)}
	for _, step := range []uint16{0, 6, 5000} {
		f.Add(encode(frame{commands: words(uint32(abi.BRNoop))}), step)
		f.Add(encode(frame{commands: reply, payload: payload}), step)
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint16) {
		source := bytes.NewReader(input)
		w := &wire{in: frameReader{stream: trickle{source, int(step) + 1}}}
		room, memory := make([]byte, 256), make(mapping, 4096)
		r, err := w.readResponse(room, memory)
		if err != nil {
			return
		}
		tx, ok := memory.lastTransaction(room[:r.filled])
		require.Equal(t, input[headerSize:len(input)-source.Len()], append(slices.Clone(room[:r.filled]), tx.buffer...))
		if ok && !tx.install(nil) {
			require.Less(t, tx.retract(room), r.filled)
		}
	})
}
