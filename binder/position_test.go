package binder_test

import (
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
)

func TestParcelWithoutACall(t *testing.T) {
	token := binder.NewObject("token", nil)
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()

	first := binder.NewParcel(34)
	first.WriteInt32(1)
	first.WriteInt32(0)
	first.WriteObject(token)
	first.WriteFile(w)
	first.WriteString8("é")
	first.OverwriteInt32(4, 2)
	require.NoError(t, w.Close())

	second := binder.NewParcel(34)
	second.Append(first, 4, first.Size()-4)
	first.Release()
	for range 2 {
		second.SetPosition(0)
		assert.EqualValues(t, 2, second.ReadInt32())
		assert.Same(t, token, second.ReadObject())
		f := second.ReadFile()
		assert.Equal(t, "é", second.ReadString8())
		require.NoError(t, second.Err())
		_, err = f.WriteString("x")
		require.NoError(t, err)
		require.NoError(t, f.Close())
	}
	second.Release()
	text, err := io.ReadAll(r) // ends only if every duplicate was closed
	require.NoError(t, err)
	assert.Equal(t, "xx", string(text))
}

func TestPositionsThatAreRefused(t *testing.T) {
	for name, misuse := range map[string]func(p *binder.Parcel){
		"behind the end":  func(p *binder.Parcel) { p.SetPosition(p.Size() + 4) },
		"negative":        func(p *binder.Parcel) { p.SetPosition(-4) },
		"within a word":   func(p *binder.Parcel) { p.SetPosition(2) },
		"into an object":  func(p *binder.Parcel) { p.OverwriteInt32(12, 1) },
		"nothing written": func(p *binder.Parcel) { p.OverwriteInt32(p.Size(), 1) },
	} {
		p := binder.NewParcel(34)
		p.WriteInt32(0)
		p.WriteObject(binder.NewObject("token", nil))
		misuse(p)
		assert.ErrorIs(t, p.Err(), binder.ErrBadValue, name)
	}
	p := binder.NewParcel(34)
	p.WriteObject(binder.NewObject("token", nil))
	p.Append(p, 0, 12)
	assert.ErrorIs(t, p.Err(), binder.ErrNotEnoughData, "half of an object")

	err := serving(nil).Call(t.Context(), descriptor, 1, func(p *binder.Parcel) { p.SetPosition(0) }, nil)
	assert.ErrorIs(t, err, binder.ErrInvalidOperation)
}

func TestTryRead(t *testing.T) {
	p := binder.NewParcel(34)
	p.WriteInt64(7)
	p.SetPosition(0)
	assert.ErrorIs(t, p.TryRead(4, func() { p.ReadInt64() }), binder.ErrNotEnoughData)
	assert.ErrorIs(t, p.TryRead(8, func() { p.ReadInt32(); p.Fail(io.EOF) }), io.EOF)
	assert.NoError(t, p.TryRead(8, func() { assert.EqualValues(t, 7, p.ReadInt32()) }))
	assert.Equal(t, 4, p.Remaining())
	assert.NoError(t, p.Err())
}

func TestString8(t *testing.T) {
	p := binder.NewParcel(34)
	p.WriteString8("abcd")
	p.WriteNullableString8(nil)
	assert.Equal(t, "\x04\x00\x00\x00abcd\x00\x00\x00\x00\xff\xff\xff\xff", string(p.Data()))
	p.SetPosition(0)
	assert.Equal(t, new("abcd"), p.ReadNullableString8())
	assert.Nil(t, p.ReadNullableString8())
	require.NoError(t, p.Err())

	for _, bad := range []string{"\x03\x00\x00\x00abcd", "\x04\x00\x00\x00abcd", "\xff\xff\xff\xff", "\xff\xff\xff\x7f"} {
		p := binder.NewParcel(34)
		p.WriteRaw([]byte(bad))
		p.SetPosition(0)
		assert.Empty(t, p.ReadString8())
		assert.ErrorIs(t, p.Err(), binder.ErrUnexpectedNull, "%q", bad)
	}
}

func TestSensitiveParcelIsWiped(t *testing.T) {
	p := binder.NewParcel(34)
	p.MarkSensitive()
	p.WriteRaw([]byte("secret"))
	p.SetPosition(0)
	buffer := p.ReadRaw(6)
	require.Equal(t, "secret", string(buffer))
	p.Release()
	assert.Equal(t, make([]byte, 6), buffer)
}
