package behaviour

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// values has one of everything that a parcel carries, in an order that leaves the 64-bit ones unaligned.
type values struct {
	flag        bool
	long        int64
	double      float64
	word        int32
	float       float32
	text        string
	null        *string
	none, empty []byte
}

func readValues(p *binder.Parcel) values {
	return values{
		p.ReadBool(), p.ReadInt64(), p.ReadFloat64(), p.ReadInt32(), p.ReadFloat32(),
		p.ReadString(), p.ReadNullableString(), p.ReadBytes(), p.ReadBytes(),
	}
}

func (v values) write(p *binder.Parcel) {
	p.WriteBool(v.flag)
	p.WriteInt64(v.long)
	p.WriteFloat64(v.double)
	p.WriteInt32(v.word)
	p.WriteFloat32(v.float)
	p.WriteString(v.text)
	p.WriteNullableString(v.null)
	p.WriteBytes(v.none)
	p.WriteBytes(v.empty)
}

func TestTwoWayCall(t *testing.T) {
	eachService(t, func(_ *testing.T, w *world, _ *rig.Peer, service remote) {
		w.eachContext(func(t *testing.T, ctx context.Context) {
			sent := values{true, math.MinInt64 + 1, math.Pi, -5, 1.5, "héllo \x00 🌍", nil, nil, []byte{}}
			var back values
			require.NoError(t, service.call(ctx, codeValues, sent.write, func(p *binder.Parcel) { back = readValues(p) }))
			assert.Equal(t, sent, back)
		})
		w.wantClientHolds(1)
	})
}

func TestOneWayCallsRunInOrder(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		var sent []string
		for i := range scaled(200, 1000) {
			sent = append(sent, strconv.Itoa(i))
			require.NoError(t, service.Send(w.ctx, descriptor, codeNote, withString(sent[i])))
		}
		assert.Equal(t, sent, w.waitNotes(service, len(sent)))
	})
}

func TestOneWayCallsWaitForNobody(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		require.NoError(t, service.Send(w.ctx, descriptor, codeBlock, nil))
		w.waitBlocked(service, 1)

		queued, err := -1, error(nil)
		for ; err == nil && queued < 100; queued++ {
			err = service.Send(w.ctx, descriptor, codeNote, func(p *binder.Parcel) {
				p.WriteString("queued")
				p.WriteRaw(make([]byte, 100_000))
			})
		}
		require.ErrorIs(t, err, binder.ErrFailedTransaction, "the queue has a limit")
		assert.Equal(t, 20, queued, "one-way calls may fill half of the receiver's 4 MiB")
		assert.Empty(t, w.waitNotes(service, 0), "they wait for the one before them")

		w.do(service, codeOpenGate)
		assert.Len(t, w.waitNotes(service, queued), queued)
		w.waitTokens(service, 0)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	})
}

func TestNestedCallsReturnToTheWaitingThreads(t *testing.T) {
	eachService(t, func(_ *testing.T, w *world, _ *rig.Peer, service remote) {
		w.eachContext(func(t *testing.T, ctx context.Context) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			for _, withDeadline := range []bool{false, true} {
				path, err := service.bounce(ctx, newSubject().object, 10, withDeadline)
				require.NoError(t, err)
				threads := strings.Fields(path)
				require.Len(t, threads, 10)
				assert.Equal(t, strings.Repeat(threads[0]+" "+threads[1]+" ", 5), path+" ")
				if ctx.Done() == nil {
					assert.Equal(t, strconv.Itoa(unix.Gettid()), threads[1])
				}
			}
		})
		w.wantClientHolds(1)
	})
}

func TestCallerIdentity(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		uid := os.Geteuid()
		var options []rig.Option
		if rig.InGuest() {
			uid, options = 1234, append(options, rig.UID(1234))
		}
		visitor := rig.StartPeer(t, w.dev, "server", options...)
		w.tell(visitor, "visit subject")
		assert.Equal(t, []string{
			fmt.Sprintf("uid=%d,pid=%d,true", uid, visitor.PID()),
			fmt.Sprintf("uid=%d,pid=0,true", uid), // The driver gives no pid with a one-way call.
		}, w.waitNotes(service, 2))
	})
}

func TestPingDescriptorAndDump(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		wantPipesClosed := w.watchPipes(os.Getpid(), server.PID())
		for obj, want := range map[remote]string{service: descriptor, w.get("manager"): "android.os.IServiceManager"} {
			require.NoError(t, obj.Ping(w.ctx))
			got, err := obj.Descriptor(w.ctx)
			require.NoError(t, err)
			assert.Equal(t, want, got)
		}

		var text strings.Builder
		require.NoError(t, service.Dump(w.ctx, &text, "-a", "two words"))
		heading, filler, _ := strings.Cut(text.String(), "\n")
		assert.Equal(t, `["-a" "two words"]`, heading)
		assert.Len(t, filler, dumpFiller)

		text.Reset()
		require.NoError(t, w.object(service, codeMint).Dump(w.ctx, &text))
		assert.Empty(t, text.String(), "an object without WithDump")
		wantPipesClosed()
	})
}

func TestErrorsReachTheCaller(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		for kind, want := range map[string]error{
			"security": &binder.Exception{Code: binder.ErrSecurity, Message: "not for you\n"},
			"specific": &binder.Exception{Code: binder.ErrServiceSpecific, Message: "full", ServiceCode: 28},
			"wrapped":  &binder.Exception{Code: binder.ErrIllegalArgument, Message: failure("wrapped").Error()},
			"plain":    &binder.Exception{Code: binder.ErrIllegalState, Message: "plain"},
			"dead":     &binder.Exception{Code: binder.ErrIllegalState, Message: binder.ErrDeadObject.Error()},
			"panic":    &binder.Exception{Code: binder.ErrIllegalState, Message: "the service panicked"},
			"status":   binder.ErrBadValue,
			"goexit":   binder.ErrUnknown,
		} {
			assert.Equal(t, want, service.call(w.ctx, codeFail, withString(kind), nil), kind)
			w.wantEcho(service)
		}
		server.WaitOutput("on request")

		err := service.call(w.ctx, codeFail, withString("security"), nil)
		require.ErrorIs(t, err, binder.ErrSecurity)
		assert.NotContains(t, err.Error(), "\n", "another process's text is escaped")
		w.waitTokens(service, 0)
	})
}

func TestWrongRequestsAreRefused(t *testing.T) {
	eachService(t, func(t *testing.T, w *world, server *rig.Peer, service remote) {
		assert.ErrorIs(t, service.call(w.ctx, 999, nil, nil), binder.ErrUnknownTransaction)
		assert.ErrorIs(t, service.Call(w.ctx, "test.IOther", codeEcho, nil, nil), binder.ErrBadType)
		assert.ErrorIs(t, service.call(w.ctx, codeProduce, nil, nil), binder.ErrNotEnoughData)
		assert.ErrorIs(t, service.call(w.ctx, codeKeep, withString("no object, but as long as one"), nil), binder.ErrBadType)
		assert.ErrorIs(t, service.call(w.ctx, codeOpenGate, nil, func(p *binder.Parcel) { p.ReadInt32() }), binder.ErrNotEnoughData)

		ours := errors.New("a bad argument")
		assert.ErrorIs(t, service.call(w.ctx, codeKeep, func(p *binder.Parcel) {
			p.WriteObject(newSubject().object)
			p.Fail(ours)
		}, nil), ours)
		w.wantEcho(service)
		w.wantClientHolds(1)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	})
}

func TestLargeParcels(t *testing.T) {
	const fits, tooLarge = 2_200_000, 5_000_000 // A process has 4 MiB for all that it receives.
	eachService(t, func(_ *testing.T, w *world, server *rig.Peer, service remote) {
		w.eachContext(func(t *testing.T, ctx context.Context) {
			_, err := service.echo(ctx, make([]byte, tooLarge))
			require.ErrorIs(t, err, binder.ErrFailedTransaction)
			_, err = service.produce(ctx, tooLarge)
			require.ErrorIs(t, err, binder.ErrFailedTransaction)

			// Two of these do not fit together, so each must be freed before the next is sent.
			data := bytes.Repeat([]byte("0123456789"), fits/10)
			for range 3 {
				back, err := service.echo(ctx, data)
				require.NoError(t, err)
				require.True(t, bytes.Equal(data, back))
			}
		})
		w.wantClientHolds(1)
		w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	})
}

func TestPoolGrows(t *testing.T) {
	const callers = 40
	eachService(t, func(t *testing.T, w *world, _ *rig.Peer, service remote) {
		done := inBackground(func() error {
			return concurrently(callers, func(int) error { return service.block(context.Background()) })
		})
		w.waitBlocked(service, callers)
		w.do(service, codeOpenGate)
		require.NoError(t, receive(t, "the calls", done))
		w.waitTokens(service, 0)
	})
}
