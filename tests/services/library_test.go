package services_test

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestObjectFeatures(t *testing.T) {
	eachWorld(t, func(t *testing.T, w *world) {
		for name, test := range map[string]func(*testing.T, *world){
			"extension": testExtension, "unreferenced": testUnreferenced, "append": testAppend,
			"shell": testShell, "permission": testPermission, "pool": testPoolSize,
		} {
			t.Run(name, func(t *testing.T) { test(t, w) })
		}
	})
}

func testExtension(t *testing.T, w *world) {
	extension, err := w.subject.Extension(t.Context())
	require.NoError(t, err)
	defer extension.Release()
	name, err := extension.Descriptor(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "test.IExtension", name)
	none, err := extension.Extension(t.Context())
	require.NoError(t, err)
	assert.Nil(t, none)
}

func testUnreferenced(t *testing.T, w *world) {
	var session *binder.Object
	require.NoError(t, w.subject.Call(t.Context(), descriptor, codeOpenSession, nil, func(p *binder.Parcel) { session = p.ReadObject() }))
	require.NoError(t, session.Ping(t.Context()))
	session.Release()
	w.server.Expect("session over")

	ours := binder.NewObject("test.IOurs", nil)
	gone := ours.Unreferenced()
	require.NoError(t, w.sm.AddService(t.Context(), "ours", ours))
	select {
	case <-gone:
		t.Fatal("the manager has it")
	default:
	}
	require.NoError(t, w.sm.AddService(t.Context(), "ours", binder.NewObject("test.IOurs", nil)))
	<-gone
}

func testAppend(t *testing.T, w *world) {
	r, pipe, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()
	token := binder.NewObject("test.IToken", nil)
	require.NoError(t, w.subject.Call(t.Context(), descriptor, codeForward, func(p *binder.Parcel) {
		p.MarkSensitive()
		p.WriteObject(token)
		p.WriteFile(pipe)
	}, func(p *binder.Parcel) {
		assert.Same(t, token, p.ReadObject())
		f := p.ReadFile()
		_, _ = f.WriteString("back")
		_ = f.Close()
	}))
	require.NoError(t, pipe.Close())
	text, err := io.ReadAll(r) // ends only if the service kept no copy
	require.NoError(t, err)
	assert.Equal(t, "back", string(text))
}

func testShell(t *testing.T, w *world) {
	status, err := w.subject.ShellCommand(t.Context(), &binder.ShellCommand{Args: []string{"-3"}})
	require.NoError(t, err)
	assert.Equal(t, -3, status)

	path := filepath.Join(rig.Dir(t), "file")
	status, err = w.subject.ShellCommand(t.Context(), &binder.ShellCommand{Args: []string{"save", path}})
	require.NoError(t, err)
	assert.Equal(t, 1, status)
	assert.NoFileExists(t, path)

	_, err = w.subject.ShellCommand(t.Context(), &binder.ShellCommand{Args: []string{"panic"}})
	assert.ErrorIs(t, err, binder.ErrUnknown)
}

func testPermission(t *testing.T, w *world) {
	check := func(permission string) (granted bool, err error) {
		err = w.subject.Call(t.Context(), descriptor, codeGuarded,
			func(p *binder.Parcel) { p.WriteString(permission) }, func(p *binder.Parcel) { granted = p.ReadBool() })
		return granted, err
	}
	_, err := check(dumper)
	assert.ErrorContains(t, err, "service not found")

	controller := binder.NewObject("android.os.IPermissionController", binder.HandlerFunc(
		func(_ context.Context, code uint32, in, out *binder.Parcel) error {
			permission, pid, uid := in.ReadString(), in.ReadInt32(), in.ReadInt32()
			out.WriteBool(code == 1 && permission == dumper && int(pid) == os.Getpid() && int(uid) == os.Geteuid())
			return nil
		}))
	require.NoError(t, w.sm.AddService(t.Context(), "permission", controller))
	for permission, want := range map[string]bool{dumper: true, "android.permission.REBOOT": false} {
		granted, err := check(permission)
		require.NoError(t, err)
		assert.Equal(t, want, granted, permission)
	}
}

func testPoolSize(t *testing.T, w *world) {
	const calls = 3 * poolSize
	running := make(chan int32, calls)
	for range calls {
		go func() {
			var n int32
			assert.NoError(t, w.subject.Call(t.Context(), descriptor, codeHold, nil, func(p *binder.Parcel) { n = p.ReadInt32() }))
			running <- n
		}()
	}
	if w.dev.IsKernel() {
		rig.Eventually(t, "every call to be made", func() bool { return rig.WaitingCalls(t, os.Getpid()) == calls })
	}
	for range calls {
		w.server.Ask("let one go")
		assert.LessOrEqual(t, <-running, int32(poolSize))
	}
}

// A holder stands for a class that the service does not have.
type holder struct{ object *binder.Object }

func (*holder) ParcelableName() string         { return "test.Holder" }
func (h *holder) WriteParcel(p *binder.Parcel) { p.WriteObject(h.object) }
func (h *holder) ReadParcel(r *aidlrt.Reader)  { h.object = r.ReadObject() }

func TestUnknownValuesAreCarriedAlong(t *testing.T) {
	for api, level := range map[string]int32{"28": 28, "31": 31, "36": 36} {
		t.Run(api, func(t *testing.T) {
			rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
				w := newWorld(t, dev, "--api", api)
				token, got := binder.NewObject("test.IToken", nil), make(chan holder, 1)
				receiver := android.NewResultReceiver(func(_ context.Context, code int32, data android.Bundle) {
					var h holder
					unknown, _ := data["what"].(android.Opaque)
					assert.NoError(t, unknown.Get(&h))
					assert.Equal(t, level, code)
					got <- h
				})
				b := android.Bundle{"to": receiver, "what": android.Parcelable{Value: &holder{token}}} // in this order, by their hashes
				require.NoError(t, w.subject.Call(t.Context(), descriptor, codeSwap, b.WriteParcel, nil))
				assert.Same(t, token, (<-got).object)

				status, err := w.subject.ShellCommand(t.Context(), &binder.ShellCommand{Args: []string{"7"}})
				require.NoError(t, err)
				assert.Equal(t, 7, status)
			})
		})
	}
}
