package embedded

import (
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

func TestPayloadsOfEverySize(t *testing.T) {
	eachTransport(t, func(t *testing.T, _ *testHub, client abi.Conn) {
		thread := lockedThread(client)
		data := make([]byte, abi.MapSize+1)
		_, _ = rand.NewChaCha8([32]byte{}).Read(data)
		for _, size := range []int{abi.MapSize, 0, 1, 7, maxCommands, maxCommands + 1, 2 * maxCommands, 300_001} {
			require.NoError(t, roundTrip(thread, data[:size]), "%d bytes", size)
			// The manager frees a buffer only after its reply.
			eventually(t, "the manager has room again", func() bool { return roundTrip(lockedThread(client), nil) == nil })
		}
		assert.ErrorIs(t, roundTrip(thread, data), errFailed)
		assert.NoError(t, roundTrip(thread, data[:9]))
	})
}

func TestCredentialsComeFromTheSocket(t *testing.T) {
	h := newTestHub(t)
	serveEcho(t, h.open())
	for client, want := range map[abi.Conn][]uint32{
		h.dial():                              {uint32(os.Geteuid()), uint32(os.Getpid())},
		h.dialAs(Credentials{UID: 5, PID: 6}): {5, 6},
	} {
		reply, err := lockedThread(client).Call(0, codeWho, &bio.Message{})
		require.NoError(t, err)
		assert.Equal(t, want, []uint32{le.Uint32(reply.Data), le.Uint32(reply.Data[4:])})
	}
}

func TestDescriptorsTravelBothWays(t *testing.T) {
	eachTransport(t, func(t *testing.T, _ *testHub, client abi.Conn) {
		thread := lockedThread(client)
		handle := fileNode(t, thread)
		fd, drain := newPipe(t)

		reply, err := thread.Call(handle, codeEcho, messageOf(slices.Repeat([]bio.FlatObject{fdObject(fd)}, maxFiles)...))
		require.NoError(t, err)
		last, _ := reply.ObjectAt(maxFiles - 1)
		assert.NotEqual(t, fd, last.FD())
		flags, _ := unix.FcntlInt(uintptr(last.FD()), unix.F_GETFD, 0)
		assert.Equal(t, unix.FD_CLOEXEC, flags)
		_, _ = unix.Write(last.FD(), []byte("through"))
		reply.CloseFDs()

		for name, refused := range map[string]*bio.Message{
			"too many": messageOf(slices.Repeat([]bio.FlatObject{fdObject(fd)}, maxFiles+1)...),
			"not open": messageOf(fdObject(fd), fdObject(1<<30)),
			"negative": messageOf(fdObject(-1)),
		} {
			_, err = thread.Call(handle, codeEcho, refused)
			assert.ErrorIs(t, err, errFailed, name)
		}
		_, err = thread.Call(0, codeEcho, messageOf(fdObject(fd)))
		assert.ErrorIs(t, err, errFailed, "handle 0 accepts none")
		assert.Equal(t, "through", drain())
	})
}

// fileLoser stands for a process that is out of descriptors.
type fileLoser struct{ transport }

func (l fileLoser) roundTrip(request frame, room []byte) (response, error) {
	r, err := l.transport.roundTrip(request, room)
	closeAll(r.files)
	r.files = nil
	return r, err
}

func TestReceiverWithoutRoomForDescriptorsFailsTheCall(t *testing.T) {
	for i, loser := range []string{"callee", "caller"} {
		t.Run(loser, func(t *testing.T) {
			h := newTestHub(t)
			conns := []abi.Conn{h.dialAs(Credentials{PID: 1}), h.dial()}
			c := conns[i].(*conn)
			c.transport = fileLoser{c.transport}
			serveEcho(t, conns[0])

			thread := lockedThread(conns[1])
			fd, drain := newPipe(t)
			_, err := thread.Call(fileNode(t, thread), codeEcho, messageOf(fdObject(fd)))
			assert.ErrorIs(t, err, errFailed)
			assertServed(t, conns[1])
			drain()
			eventually(t, "only the node's buffer is left", func() bool { return h.ledger.Used(quota.Buffers) == 1 })
		})
	}
}

func TestTwentyThousandNodesAndALongWrite(t *testing.T) {
	const count = 20_000
	h := newTestHub(t)
	manager, client := h.dialAs(Credentials{PID: 1}), h.dial()
	serveEcho(t, manager)
	objects := make([]bio.FlatObject, count)
	for i := range objects {
		objects[i] = bio.FlatObject{Type: bio.TypeBinder, Value: uint64(i + 1)}
	}
	thread := lockedThread(client)
	reply, err := thread.Call(0, codeEcho, messageOf(objects...))
	require.NoError(t, err)
	assert.Equal(t, messageOf(objects...).Data, reply.Data)
	assert.Equal(t, count+1, h.ledger.Used(quota.Nodes))

	// A failure in the middle of a write that takes many frames stops all of it.
	filler := le.AppendUint32(le.AppendUint32(nil, uint32(abi.BCDecRefs)), 9)
	failing := append(le.AppendUint32(nil, uint32(abi.BCReply)), make([]byte, abi.TransactionDataSize)...)
	x := &abi.Exchange{Write: slices.Concat(slices.Repeat(filler, 500), failing, slices.Repeat(filler, 500)), Read: make([]byte, 256)}
	require.NoError(t, client.WriteRead(x))
	assert.Equal(t, 500*len(filler)+len(failing), x.Written)
	assert.EqualValues(t, abi.BRFailedReply, le.Uint32(x.Read[x.Filled-4:]))
}

func TestManyCallersLeaveFewSockets(t *testing.T) {
	h := newTestHub(t)
	manager, client := h.open(), h.dial()
	require.NoError(t, manager.BecomeContextManager(false))
	var writers, callers sync.WaitGroup
	for range 200 {
		writers.Go(func() {
			thread := &looper{conn: client}
			thread.queue(abi.BCIncRefs, 0)
			assert.NoError(t, thread.Flush())
			assert.Equal(t, 1, h.ledger.Used(quota.Refs), "a write takes effect before it returns")
		})
	}
	writers.Wait()
	assert.Equal(t, 1, h.ledger.Used(quota.Sockets))

	for range 100 {
		callers.Go(func() { assert.ErrorIs(t, roundTrip(lockedThread(client), nil), errDead) })
	}
	eventually(t, "all are waiting", func() bool { return h.waiters() == 100 })
	require.NoError(t, manager.Close())
	callers.Wait()
	eventually(t, "spare sockets are closed", func() bool { return h.ledger.Used(quota.Sockets) == 1+maxIdleWires })
}

func TestConcurrentCallsGetTheirOwnReplies(t *testing.T) {
	eachTransport(t, func(t *testing.T, _ *testHub, client abi.Conn) {
		var callers sync.WaitGroup
		for i := range 24 {
			callers.Go(func() {
				thread := lockedThread(client)
				for n := range 50 {
					assert.NoError(t, roundTrip(thread, slices.Repeat([]byte{byte(i), byte(n)}, 40*n)))
				}
			})
		}
		callers.Wait()
	})
}

func TestInterruptIsNeverLost(t *testing.T) {
	eachTransport(t, func(t *testing.T, _ *testHub, client abi.Conn) {
		thread := lockedThread(client)
		var stop atomic.Bool
		thread.Interrupted = stop.Load
		for i := range 500 {
			stop.Store(false)
			var interrupter sync.WaitGroup
			interrupter.Go(func() {
				for range i % 50 {
					runtime.Gosched()
				}
				stop.Store(true)
				client.Interrupt()
			})
			require.ErrorIs(t, thread.Loop(), errInterrupted)
			interrupter.Wait()
			if i%2 == 0 {
				require.NoError(t, client.ExitThread())
			}
		}
	})
}

func TestEverythingFailsOnceTheHubIsGone(t *testing.T) {
	h := newTestHub(t)
	conns := []abi.Conn{h.dial(), h.open()}
	blocked := make(chan error)
	for _, c := range conns {
		go func() { blocked <- lockedThread(c).Loop() }()
	}
	eventually(t, "both are waiting", func() bool { return h.waiters() == 2 })
	h.Close()

	for _, c := range conns {
		c.Interrupt()
		_, countErr := c.StrongCount(1)
		for _, err := range []error{
			<-blocked, countErr, c.BecomeContextManager(false), c.SetMaxThreads(1), c.ExitThread(),
			c.WriteRead(&abi.Exchange{}), c.WriteRead(&abi.Exchange{Read: make([]byte, 256)}),
		} {
			assert.ErrorIs(t, err, abi.ErrGone)
			assert.ErrorContains(t, err, "start it again")
		}
	}
	_, err := h.Open(Credentials{})
	assert.ErrorIs(t, err, abi.ErrGone)
	_, err = Dial(h.path, DialOptions{})
	assert.ErrorIs(t, err, abi.ErrGone)
}

func TestManagerErrors(t *testing.T) {
	h := newTestHub(t)
	first, second := h.open(), h.dialAs(Credentials{UID: 8})
	require.NoError(t, first.BecomeContextManager(false))
	assert.ErrorIs(t, second.BecomeContextManager(false), abi.ErrManagerExists)
	require.NoError(t, first.Close())
	assert.ErrorIs(t, second.BecomeContextManager(false), abi.ErrOtherUID)
}
