package vectors_test

import (
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/vectors/capture"
)

// The scripted manager's pid is none that a real process has. The client's
// objects are known to it by their handles, under a pid of the same kind.
const (
	scriptPID = 1 << 30
	clientPID = scriptPID + 1
)

// listen returns a device with a socket, and the hub behind it.
func listen(t *testing.T) (*driver.Embedded, string) {
	hub, path := driver.NewEmbedded(), filepath.Join(rig.Dir(t), "binder")
	t.Cleanup(func() { _ = hub.Close() })
	listener, err := hub.Listen(path, &driver.Credentials{PID: clientPID})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return hub, device.EmbeddedPrefix + path
}

func openClient(t *testing.T, cfg client.Config) *client.ServiceManager {
	t.Setenv("BINDER_API", "")
	cfg.Log = slog.New(slog.DiscardHandler)
	sm, err := client.Open(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, sm.Close()) })
	return sm
}

// playManager starts a manager that answers pings, and leaves the rest to answer.
func playManager(t *testing.T, answer func(transaction) parcel) (manager *process, device string) {
	hub, device := listen(t)
	conn, err := hub.Open(driver.Credentials{PID: scriptPID})
	require.NoError(t, err)
	require.NoError(t, conn.BecomeContextManager(false))
	manager = newProcess(conn, scriptPID, func(tx transaction) parcel {
		if tx.Code == dialect.PingCode {
			return parcel{}
		}
		return answer(tx)
	})
	t.Cleanup(func() { assert.NoError(t, manager.Exit(), "the client made a one-way call") })
	return manager, device
}

// withOwnObjects puts an object of the scripted manager for each recorded one.
func withOwnObjects(m capture.Message) parcel {
	p := parcel{Message: m}
	for _, offset := range m.Offsets {
		p.Objects = append(p.Objects, identity{scriptPID, m.Object(offset).Value})
	}
	return p
}

// A script is a client, and a manager whose every answer the test gives.
type script struct {
	t        *testing.T
	file     capture.File
	lines    []capture.Line
	release  *dialect.Release
	sm       *client.ServiceManager
	manager  *process
	requests chan transaction
	replies  chan parcel
}

func newScript(t *testing.T, file capture.File, lines []capture.Line) *script {
	s := &script{
		t: t, file: file, lines: lines, release: releaseOf(t, file),
		requests: make(chan transaction, 8), replies: make(chan parcel),
	}
	var device string
	var confirmed atomic.Bool
	s.manager, device = playManager(t, func(tx transaction) parcel {
		if !confirmed.Load() {
			return double{t, file, file.Lines(t), true}.answer(tx)
		}
		s.requests <- tx
		return <-s.replies
	})
	s.sm = openClient(t, client.Config{Device: device, API: file.Release})
	_, err := s.sm.API(t.Context())
	require.NoError(t, err, "the stock manager is taken for another release")
	confirmed.Store(true)
	t.Cleanup(func() {
		close(s.replies)
		assert.Empty(t, s.requests, "requests that were not expected")
	})
	return s
}

func await[T any](t *testing.T, what string, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(rig.Patience):
		t.Fatalf("gave up waiting for %s", what)
	}
	return value
}

// answer gives reply to the next request, and returns it with the binders in it.
func (s *script) answer(reply capture.Message) transaction {
	tx := await(s.t, "a request", s.requests)
	for _, offset := range tx.Offsets {
		id := identity{clientPID, tx.Object(offset).Value}
		s.manager.handles[id] = uint32(id.Pointer)
		tx.Objects = append(tx.Objects, id)
	}
	s.replies <- withOwnObjects(reply)
	return tx
}

// accept answers a request that only leads up to the one under test.
func (s *script) accept(method dialect.Method) transaction {
	tx := s.answer(capture.Message{Data: make([]byte, 4)})
	require.Equal(s.t, s.release.Code(method), tx.Code, method)
	return tx
}

// expect gives the recorded reply to the next request, which must be the
// recorded one, and hold objects with these descriptors.
func (s *script) expect(line capture.Line, descriptors ...string) {
	tx := s.answer(line.Reply)
	require.Equal(s.t, line.Code, tx.Code, line)
	require.Equal(s.t, line.Flags, tx.Flags, line)
	require.Equal(s.t, show(asLibbinderWrites(s.file, line)), show(tx.Message), line)
	for i, id := range tx.Objects {
		reply, err := s.manager.Call(transaction{Target: id, Code: dialect.InterfaceCode})
		require.NoError(s.t, err, line)
		descriptor, _ := reply.Text(0)
		require.Equal(s.t, descriptors[i], descriptor, line)
	}
}

// asLibbinderWrites undoes two liberties of libgbinder, which made the requests
// to the C managers. Neither is looked at by any manager.
func asLibbinderWrites(file capture.File, line capture.Line) capture.Message {
	request := line.Request.Clone()
	if file.API == 29 {
		copy(request.Data, []byte{0, 0, 0, 0x80}) // It keeps Android 9's strict mode word.
	}
	if start := arguments(file, request); file.Legacy() && line.Method != "listServices" && request.Int32(start) == 0 {
		clear(request.Data[start+6 : start+8]) // It pads the empty string with ones.
	}
	return request
}

// callBack sends a recorded callback.
func (s *script) callBack(to identity, line capture.Line, with parcel) {
	_, err := s.manager.Call(transaction{Target: to, Code: line.Code, Flags: line.Flags, parcel: with})
	require.NoError(s.t, err, line)
}

// requireObject checks that obj is the binder in m, and releases it.
func (s *script) requireObject(line capture.Line, m capture.Message, obj *binder.Object) {
	defer obj.Release()
	var got identity
	err := obj.Transact(s.t.Context(), dialect.DebugPIDCode, nil, func(p *binder.Parcel) {
		got = identity{p.ReadInt32(), uint64(p.ReadInt64())}
	})
	require.NoError(s.t, err, line)
	require.Equal(s.t, withOwnObjects(m).Objects[0], got, line)
	require.Equal(s.t, stabilityAt(s.file, m, m.Offsets[0]), obj.Stability(), line)
}

func stabilityAt(file capture.File, m capture.Message, object int) binder.Stability {
	switch word := object + capture.ObjectSize; {
	case file.Legacy():
		return binder.StabilityDefault
	case file.API == 31:
		return binder.Stability(m.Data[word+3])
	default:
		return binder.Stability(m.Data[word])
	}
}

// requireOutcome checks that err is the recorded failure, or nil if there is none.
func (s *script) requireOutcome(line capture.Line, err error) {
	switch {
	case line.Reply.Status:
		require.ErrorIs(s.t, err, binder.Status(line.Reply.Int32(0)), line)
	case isException(s.file, line, line.Reply):
		var exception *binder.Exception
		require.ErrorAs(s.t, err, &exception, line)
		text, _ := line.Reply.Text(4)
		require.Equal(s.t, binder.Exception{Code: binder.ExceptionCode(line.Reply.Int32(0)), Message: text}, *exception, line)
	default:
		require.NoError(s.t, err, line)
	}
}

// A pending is a call of the client that waits for the script.
type pending[T any] struct {
	value T
	err   error
	done  chan struct{}
}

func begin[T any](call func() (T, error)) *pending[T] {
	p := &pending[T]{done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.value, p.err = call()
	}()
	return p
}

func (p *pending[T]) result(t *testing.T) (T, error) {
	t.Helper()
	await(t, "the client to return", p.done)
	return p.value, p.err
}
