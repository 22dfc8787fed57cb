package aidl_test

import (
	"context"
	"io"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/other"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/types"
)

// mirror gives back what it is given.
type mirror struct{ types.UnimplementedITypes }

func (mirror) Files(_ context.Context, file, _, _ *os.File) (*os.File, error) {
	return binder.RetainFile(file)
}

func (mirror) Binders(ctx context.Context, _ *binder.Object, peers []*other.IPeerProxy) (*other.IPeerProxy, error) {
	return peers[0].Retain(), peers[0].Poke(ctx, 5)
}

func (mirror) Extend(_ context.Context, value types.ITypes_Extensible) (types.ITypes_Extensible, error) {
	var extension types.ITypes_Extension
	err := value.Extension.Get(&extension)
	return types.ITypes_Extensible{Extension: aidlrt.NewHolder(&extension)}, err
}

func (mirror) Fill(_ context.Context, points *[]other.Point, moved *other.Point) error {
	*points = append(*points, *moved)
	moved.X++
	return nil
}

func serveMirror(test *rig.Link) error {
	return publish(test, map[string]*binder.Object{"mirror": types.NewITypesStub(mirror{})})
}

func publish(test *rig.Link, services map[string]*binder.Object) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	for name, service := range services {
		if err := sm.AddService(context.Background(), name, service); err != nil {
			return err
		}
	}
	test.Send("ready")
	test.Wait()
	return nil
}

type poked struct {
	other.UnimplementedIPeer
	values chan int32
}

func (p poked) Poke(_ context.Context, n int32) error {
	p.values <- n
	return nil
}

// A caller must not be able to tell a local object from a remote one.
func TestLocalObject(t *testing.T) { useMirror(t, types.NewITypesStub(mirror{})) }

func TestRemoteObject(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		rig.StartPeer(t, dev, "mirror").Expect("ready")
		sm, err := client.Open(client.Config{Device: dev.String()})
		require.NoError(t, err)
		defer sm.Close()
		service, err := sm.GetService(t.Context(), "mirror")
		require.NoError(t, err)
		defer service.Release()
		useMirror(t, service)
	})
}

func useMirror(t *testing.T, service *binder.Object) {
	ctx, x := t.Context(), types.NewITypesProxy(service)

	given := []other.Point{{X: 1}}
	points, moved := given, other.Point{X: 2}
	require.NoError(t, x.Fill(ctx, &points, &moved))
	assert.Equal(t, []other.Point{other.NewPoint(), {X: 2}}, points, "an out array arrives with defaults")
	assert.Equal(t, other.Point{X: 3}, moved)
	assert.Equal(t, []other.Point{{X: 1}}, given, "the caller's array is left alone")

	callback := poked{values: make(chan int32, 1)}
	ours := other.NewIPeerProxy(other.NewIPeerStub(callback))
	back, err := x.Binders(ctx, token, []*other.IPeerProxy{ours})
	require.NoError(t, err)
	assert.True(t, back.AsBinder().Equal(ours.AsBinder()))
	assert.EqualValues(t, 5, <-callback.values)

	passFiles(t, x)
}

// passFiles reads a pipe to its end, which comes only if no copy of the other end has leaked.
func passFiles(t *testing.T, x *types.ITypesProxy) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()

	returned, err := x.Files(t.Context(), w, nil, w)
	require.NoError(t, err)
	held := aidlrt.NewHolder(&types.ITypes_Extension{Before: 6, Token: x.AsBinder(), File: w})
	extended, err := x.Extend(t.Context(), types.ITypes_Extensible{Extension: held})
	require.NoError(t, err)
	var extension types.ITypes_Extension
	require.NoError(t, extended.Extension.Get(&extension))
	extended.Extension.Release()
	assert.True(t, extension.Token.Equal(x.AsBinder()))
	extension.Token.Release()

	for _, f := range []*os.File{w, returned, extension.File} {
		_, err := f.WriteString("x")
		require.NoError(t, err)
		require.NoError(t, f.Close())
	}
	require.NoError(t, r.SetReadDeadline(time.Now().Add(rig.Patience)))
	text, err := io.ReadAll(r)
	require.NoError(t, err)
	assert.Equal(t, "xxx", string(text))
}
