package rpc_test

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/rpc/testpeer"
	"github.com/go-svcmgr/servicemanager/rpc"
)

// A scene is a client with the server's root and an object of its own.
type scene struct {
	version rpc.Version
	root    *binder.Object
	own     *testpeer.Peer
}

var (
	ints, args = testpeer.Ints, testpeer.Args

	errFDsNotAllowed = binder.Status(bio.FDsNotAllowed)
)

func ping(t *testing.T, s scene) { require.NoError(t, s.root.Ping(background)) }

func notes(t *testing.T, o *binder.Object) (all []int32) {
	require.NoError(t, o.Call(background, testpeer.Descriptor, testpeer.Notes, nil, func(p *binder.Parcel) {
		for range p.ReadLength(4) {
			all = append(all, p.ReadInt32())
		}
	}))
	return all
}

func oneWays(t *testing.T, s scene) {
	for n := range int32(5) {
		send(t, s.root, testpeer.Note, ints(10+n))
	}
	assert.Equal(t, []int32{10, 11, 12, 13, 14}, notes(t, s.root))
}

func fails(t *testing.T, s scene, code uint32, argument int32) error {
	return s.root.Call(background, testpeer.Descriptor, code, ints(argument), nil)
}

// scripts has what the recorded client did in each case.
var scripts = map[string]func(*testing.T, scene){
	"get_root":           func(t *testing.T, s scene) { assert.Equal(t, binder.StabilitySystem, s.root.Stability()) },
	"ping":               ping,
	"ping_with_incoming": ping,
	"oneway":             oneWays,
	"oneway_spread":      oneWays,
	"interface_descriptor": func(t *testing.T, s scene) {
		descriptor, err := s.root.Descriptor(background)
		require.NoError(t, err)
		assert.Equal(t, testpeer.Descriptor, descriptor)
	},
	"echo_int": func(t *testing.T, s scene) {
		for _, n := range []int32{0x12345678, -1} {
			assert.EqualValues(t, n, callInt(t, s.root, testpeer.EchoInt, ints(n)))
		}
	},
	"echo_string": func(t *testing.T, s scene) {
		for _, text := range []*string{new("héllo 😀"), new(""), nil} {
			require.NoError(t, s.root.Call(background, testpeer.Descriptor, testpeer.EchoString,
				func(p *binder.Parcel) { p.WriteNullableString(text) },
				func(p *binder.Parcel) { assert.Equal(t, text, p.ReadNullableString()) }))
		}
	},
	"echo_bytes": func(t *testing.T, s scene) {
		for _, size := range []int{5, 256} {
			echoBytes(t, s.root, size)
		}
	},
	"error_status": func(t *testing.T, s scene) { assert.Equal(t, binder.ErrBadValue, fails(t, s, testpeer.Fail, -22)) },
	"wrong_token": func(t *testing.T, s scene) {
		assert.Equal(t, binder.ErrBadType, s.root.Call(background, "test.IOther", testpeer.EchoInt, ints(1), nil))
	},
	"exception": func(t *testing.T, s scene) {
		assert.Equal(t, &binder.Exception{Code: binder.ErrIllegalArgument, Message: "boom"}, fails(t, s, testpeer.Throw, -3))
		assert.Equal(t, &binder.Exception{Code: binder.ErrServiceSpecific, Message: "boom", ServiceCode: 42}, fails(t, s, testpeer.Throw, -8))
	},
	"unknown_code": func(t *testing.T, s scene) {
		assert.Equal(t, binder.ErrUnknownTransaction, s.root.Call(background, testpeer.Descriptor, 999, nil, nil))
	},
	"null_binder": func(t *testing.T, s scene) { assert.Nil(t, callObject(t, s.root, testpeer.EchoBinder, args(nil))) },
	"client_binder_home": func(t *testing.T, s scene) {
		assert.Same(t, s.own.Object, callObject(t, s.root, testpeer.EchoBinder, args(s.own.Object)))
		ping(t, s)
	},
	"server_binder_home": func(t *testing.T, s scene) {
		child := callObject(t, s.root, testpeer.NewChild, nil)
		assert.Equal(t, 7, callInt(t, child, testpeer.EchoInt, ints(7)))
		assert.Equal(t, 1, callInt(t, s.root, testpeer.IsMine, args(child)))
		child.Release()
	},
	"release_server_binder": func(t *testing.T, s scene) {
		child := callObject(t, s.root, testpeer.NewChild, nil)
		again := callObject(t, s.root, testpeer.EchoBinder, args(child))
		assert.True(t, child.Equal(again))
		child.Release()
		assert.Equal(t, 2, callInt(t, s.root, testpeer.Live, nil))
		again.Release()
		assert.Equal(t, 1, callInt(t, s.root, testpeer.Live, nil))
		callObject(t, s.root, testpeer.NewChild, nil).Release()
	},
	"release_client_binder": func(t *testing.T, s scene) {
		for _, o := range []*binder.Object{s.own.Object, s.own.Object, nil} {
			call(t, s.root, testpeer.Hold, args(o))
		}
	},
	"unread_binder": func(t *testing.T, s scene) {
		call(t, s.root, testpeer.Ignore, args(s.own.Object))
		if ping(t, s); s.version != rpc.Version2 { // the session lasts, so this was recorded
			s.root.Release()
		}
	},
	"nested_callback": func(t *testing.T, s scene) {
		assert.Equal(t, 1, callInt(t, s.root, testpeer.Nest, args(s.own.Object, 1)))
	},
	"nested_deep": func(t *testing.T, s scene) {
		assert.Equal(t, 3, callInt(t, s.root, testpeer.Nest, args(s.own.Object, 3)))
	},
	"oneway_callback_refused": func(t *testing.T, s scene) {
		call(t, s.root, testpeer.Hold, args(s.own.Object))
		assert.Equal(t, -11, callInt(t, s.root, testpeer.NoteHeld, ints(20)))
		call(t, s.root, testpeer.Hold, args(nil))
	},
	"oneway_callback": func(t *testing.T, s scene) {
		call(t, s.root, testpeer.Hold, args(s.own.Object))
		for i := range 2 {
			assert.Zero(t, callInt(t, s.root, testpeer.NoteHeld, ints(int32(20+i))))
			eventually(t, "the note", func() bool { return len(s.own.Notes()) > i })
		}
		call(t, s.root, testpeer.Hold, args(nil))
		assert.Equal(t, []int32{20, 21}, s.own.Notes())
	},
	"incoming_call": func(t *testing.T, s scene) {
		call(t, s.root, testpeer.Hold, args(s.own.Object))
		send(t, s.root, testpeer.CallHeld, ints(30))
		assert.Equal(t, []int32{30}, notes(t, s.root))
		call(t, s.root, testpeer.Hold, args(nil))
	},
	"fd_to_server": func(t *testing.T, s scene) {
		text, err := readFDs(t, s.root, nil, "ping")
		require.NoError(t, err)
		assert.Equal(t, "ping", text)
	},
	"fds_and_binder": func(t *testing.T, s scene) {
		text, err := readFDs(t, s.root, s.own.Object, "ping", "more")
		require.NoError(t, err)
		assert.Equal(t, "pingmore", text)
	},
	"fd_to_client": func(t *testing.T, s scene) {
		f, err := openFD(s.root)
		if s.version == rpc.Version0 {
			assert.Equal(t, binder.ErrBadValue, err)
			return
		}
		require.NoError(t, err)
		defer f.Close()
		text, err := io.ReadAll(f)
		require.NoError(t, err)
		assert.Equal(t, "pong", string(text))
	},
	"fd_without_mode": func(t *testing.T, s scene) {
		_, err := openFD(s.root)
		assert.Equal(t, errFDsNotAllowed, err)
	},
}

func echoBytes(t *testing.T, o *binder.Object, size int) {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i + i>>8)
	}
	require.NoError(t, o.Call(background, testpeer.Descriptor, testpeer.EchoBytes,
		func(p *binder.Parcel) { p.WriteBytes(data) },
		func(p *binder.Parcel) { assert.Equal(t, data, p.ReadBytes()) }))
}
