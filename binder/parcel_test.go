package binder_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
)

const descriptor = "test.IParcels"

func serving(serve func(in, out *binder.Parcel) error, options ...binder.ObjectOption) *binder.Object {
	return binder.NewObject(descriptor, binder.HandlerFunc(
		func(_ context.Context, _ uint32, in, out *binder.Parcel) error { return serve(in, out) }), options...)
}

func TestWhatAHandlersErrorBecomes(t *testing.T) {
	for _, c := range []struct{ returned, aidl, raw error }{
		{binder.ErrBadValue, binder.ErrBadValue, binder.ErrBadValue},
		{fmt.Errorf("not you: %w", binder.ErrSecurity), binder.ErrSecurity, binder.ErrUnknown},
		{io.EOF, binder.ErrIllegalState, binder.ErrUnknown},
		{binder.ErrUnexpectedNull, binder.ErrNullPointer, binder.ErrUnknown},
		{binder.Status(0), binder.ErrIllegalState, binder.ErrUnknown},
		{&binder.Exception{}, binder.ErrIllegalState, binder.ErrUnknown},
		// Their methods panic.
		{(*binder.Exception)(nil), binder.ErrIllegalState, binder.ErrUnknown},
		{(*fs.PathError)(nil), binder.ErrIllegalState, binder.ErrUnknown},
		// That of an object which the handler called: its own is alive.
		{binder.ErrDeadObject, binder.ErrIllegalState, binder.ErrUnknown},
	} {
		fail := func(_, out *binder.Parcel) error { out.WriteInt32(7); return c.returned }
		assert.ErrorIs(t, serving(fail).Call(t.Context(), descriptor, 1, nil, nil), c.aidl)
		assert.ErrorIs(t, serving(fail, binder.WithRawParcels()).Transact(t.Context(), 1, nil, nil), c.raw)
	}
}

func TestAnExceptionsTextIsEscaped(t *testing.T) {
	err := &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: 3, Message: "a\n\x1b[2J"}
	assert.EqualError(t, err, `binder: SERVICE_SPECIFIC 3: "a\n\x1b[2J"`)
}

func TestObjectsPrintWhatTheyAre(t *testing.T) {
	assert.Equal(t, "null binder, local test.IParcels", fmt.Sprintf("%v, %v", (*binder.Object)(nil), serving(nil)))
}

func TestFailuresOfAParcelFailTheCall(t *testing.T) {
	reads := serving(func(in, _ *binder.Parcel) error { in.ReadInt64(); return nil })
	assert.ErrorIs(t, reads.Call(t.Context(), descriptor, 1, nil, nil), binder.ErrNotEnoughData)
	assert.ErrorIs(t, reads.Call(t.Context(), "test.IOther", 1, nil, nil), binder.ErrBadType)
	assert.ErrorIs(t, reads.Call(t.Context(), descriptor, 1, func(p *binder.Parcel) { p.Fail(io.EOF) }, nil), io.EOF)
	assert.ErrorIs(t, reads.Call(t.Context(), descriptor, 1, func(p *binder.Parcel) { p.WriteFile(nil) }, nil), binder.ErrUnexpectedNull)
	assert.ErrorIs(t, (*binder.Object)(nil).Ping(t.Context()), binder.ErrUnexpectedNull)

	var cycle func(p *binder.Parcel)
	cycle = func(p *binder.Parcel) { p.WriteSized(func() { cycle(p) }) }
	assert.ErrorIs(t, reads.Call(t.Context(), descriptor, 1, cycle, nil), binder.ErrBadParcelable)
}

// FuzzParcel reads any bytes, with a real object among them, in any way.
func FuzzParcel(f *testing.F) {
	f.Add([]byte{40, 0, 0, 0}, []byte{1, 0, 0, 0, 'a', 0, 0, 0}, []byte{5, 0, 2})
	token := binder.NewObject("test.IToken", nil)
	f.Fuzz(func(t *testing.T, before, after, steps []byte) {
		var read func(p *binder.Parcel)
		read = func(p *binder.Parcel) {
			for len(steps) > 0 {
				step := steps[0]
				steps = steps[1:]
				[]func(){
					func() { require.Contains(t, []*binder.Object{nil, token}, p.ReadObject()) },
					func() { require.Nil(t, p.ReadFile()) },
					func() { p.ReadNullableString() },
					func() { p.ReadBytes() },
					func() { p.ReadInterfaceToken("a") },
					func() { p.ReadSized(func() { read(p) }) },
				}[step%6]()
			}
		}
		err := serving(func(in, _ *binder.Parcel) error { read(in); return nil }).Call(t.Context(), descriptor, 1, func(p *binder.Parcel) {
			p.WriteRaw(before)
			p.WriteObject(token)
			p.WriteRaw(after)
		}, nil)
		require.NotErrorIs(t, err, binder.ErrIllegalState, "the handler panicked")
	})
}
