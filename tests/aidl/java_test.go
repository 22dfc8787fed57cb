package aidl_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/demo"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/java"
)

// Packages demo and java come from the same files: the first with no flags, the
// second with -java-nulls and -type. A proxy of one takes no shortcut to a stub
// of the other. The bytes follow the Java that Android's AIDL compiler generates.

func replying(reply ...any) *peer { return &peer{reply: wire{0, wire(reply)}.message()} }

func TestUnmappedTypeLimitsOnlyItsMethods(t *testing.T) {
	service := replying("north")
	gate := demo.NewIGateProxy(service.object())
	err := gate.Admit(t.Context(), &aidlrt.Unmapped{})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	require.EqualError(t, err, "aidlrt: parameter ticket of IGate.admit is not null, but demo.Ticket has no body in AIDL: "+
		"give it a Go type with aidl2go -type demo.Ticket=PATH.Name")
	assert.Zero(t, service.code, "nothing is sent")

	require.NoError(t, gate.Admit(t.Context(), nil))
	assert.Equal(t, wire{header(demo.IGateDescriptor), 0}.message(), service.request)

	label, err := gate.Label(t.Context())
	require.NoError(t, err)
	assert.Equal(t, "north", label)
	assert.EqualValues(t, 3, service.code)
}

func TestUnmappedTypeIsReceivedOnlyAsNull(t *testing.T) {
	_, err := demo.NewIClockProxy(replying(0).object()).Next(t.Context())
	require.NoError(t, err)
	_, err = demo.NewIClockProxy(replying(1, 7).object()).Next(t.Context())
	require.ErrorContains(t, err, "-type demo.Clock.Alarm=")

	gate := java.NewIGateProxy(demo.NewIGateStub(demo.UnimplementedIGate{}))
	require.ErrorIs(t, gate.Admit(t.Context(), nil), binder.ErrUnknownTransaction, "it reaches the implementation")
	err = gate.Admit(t.Context(), &java.Ticket{})
	require.ErrorIs(t, err, binder.ErrUnsupportedOperation)
	assert.ErrorContains(t, err, "-type demo.Ticket=")
}

func TestMappedType(t *testing.T) {
	service := replying(1, 8)
	require.NoError(t, java.NewIGateProxy(service.object()).Admit(t.Context(), &java.Ticket{Seat: 7}))
	assert.Equal(t, wire{header(demo.IGateDescriptor), 1, 7}.message(), service.request)
	alarm, err := java.NewIClockProxy(service.object()).Next(t.Context())
	require.NoError(t, err)
	assert.Equal(t, &java.Ticket{Seat: 8}, alarm)
}

type notes struct{}

func (notes) Find(_ context.Context, _, owner *string) (*string, error) { return owner, nil }

func TestJavaNulls(t *testing.T) {
	reply, err := exchange(t, java.NewINotesStub(notes{}), 1, wire{header(demo.INotesDescriptor), "a", -1}.message())
	require.NoError(t, err)
	assert.Equal(t, wire{0, -1}.message(), reply)

	service := replying(-1)
	found, err := java.NewINotesProxy(service.object()).Find(t.Context(), new("a"), nil)
	require.NoError(t, err)
	assert.Nil(t, found)
	assert.Equal(t, wire{header(demo.INotesDescriptor), "a", -1}.message(), service.request)
}

func TestUnexpectedNullIsNamed(t *testing.T) {
	const cure = " is null: mark it @nullable, or run aidl2go with -java-nulls"
	_, err := demo.NewINotesProxy(replying(-1).object()).Find(t.Context(), "a", "b")
	require.ErrorIs(t, err, binder.ErrUnexpectedNull)
	require.ErrorContains(t, err, "the result of INotes.find"+cure)

	_, err = java.NewINotesProxy(demo.NewINotesStub(demo.UnimplementedINotes{})).Find(t.Context(), new("a"), nil)
	require.ErrorIs(t, err, binder.ErrNullPointer)
	require.ErrorContains(t, err, "parameter owner of INotes.find"+cure)

	_, err = demo.NewIExtrasProxy(replying(1, "key", -1).object()).Labels(t.Context())
	require.ErrorContains(t, err, "an element of the result of IExtras.labels"+cure)
	_, err = demo.NewIExtrasProxy(replying(-1).object()).Anything(t.Context())
	require.ErrorContains(t, err, "the result of IExtras.anything"+cure)
}

type extras struct{ kept android.PersistableBundle }

func (*extras) Swap(_ context.Context, b android.Bundle) (android.Bundle, error) { return b, nil }
func (*extras) Title(context.Context) (android.CharSequence, error)              { return "title", nil }
func (*extras) Anything(context.Context) (android.List, error) {
	return android.List{android.Int(1), nil}, nil
}

func (*extras) Labels(context.Context) (map[string]string, error) {
	return map[string]string{"b": "2", "a": "1"}, nil
}

func (e *extras) Keep(_ context.Context, settings android.PersistableBundle) error {
	e.kept = settings
	return nil
}

func TestLibraryTypes(t *testing.T) {
	ctx, impl := t.Context(), &extras{}
	stub := demo.NewIExtrasStub(impl)
	x := java.NewIExtrasProxy(stub)

	bundle := android.Bundle{"n": android.Int(1)}
	swapped, err := x.Swap(ctx, &bundle)
	require.NoError(t, err)
	assert.Equal(t, &bundle, swapped)
	require.NoError(t, x.Keep(ctx, &android.PersistableBundle{"s": android.String("a")}))
	assert.Equal(t, android.PersistableBundle{"s": android.String("a")}, impl.kept)
	title, err := x.Title(ctx)
	require.NoError(t, err)
	assert.Equal(t, new(android.CharSequence("title")), title)

	const valueInt, valueNull = 1, -1
	for code, want := range map[uint32]wire{4: {0, 2, "a", "1", "b", "2"}, 5: {0, 2, valueInt, 1, valueNull}} {
		reply, err := exchange(t, stub, code, header(demo.IExtrasDescriptor).message())
		require.NoError(t, err)
		assert.Equal(t, want.message(), reply)
	}
}

func TestMapsInsideOtherTypes(t *testing.T) {
	shelf := wire{1, 64, 1, "a", 1, "b", 0, 1, "c", -1, -1, 1, 0, 0} // its pick holds a null ticket
	service := replying(shelf, 1, "n", 1, 6, 0, 1, 0)
	given := &java.IVault_Shelf{
		Below:  map[string]map[string]*java.IVault_Shelf{"a": {"b": nil}},
		Labels: map[string]*string{"c": nil},
		Pick:   new(java.IVault_Pick{}.WithTicket(nil)),
	}
	counts, anything, bundle := map[string][]int32{"m": {5}}, android.Map{{}}, android.Bundle{"old": nil}
	sorted, err := java.NewIVaultProxy(service.object()).Sort(t.Context(), given, &counts, &anything, &bundle)
	require.NoError(t, err)
	assert.Equal(t, wire{header(demo.IVaultDescriptor), shelf, 1, "m", 1, 5}.message(), service.request)
	assert.Equal(t, given, sorted)
	assert.Equal(t, map[string][]int32{"n": {6}}, counts)
	assert.Empty(t, anything)
	assert.Empty(t, bundle)
}

func TestHostileMaps(t *testing.T) {
	_, err := demo.NewIExtrasProxy(replying(math.MaxInt32).object()).Labels(t.Context())
	require.ErrorIs(t, err, binder.ErrNotEnoughData)

	// Each inner map claims all the bytes that follow it as its own entries.
	const depth, padding = 500, 100_000
	var shelves wire
	for left := depth; left > 0; left-- {
		shelves = append(shelves, 1, 32*left-4+8*padding, padding, "", padding, "")
	}
	request := wire{header(demo.IVaultDescriptor), shelves, make([]byte, 8*padding)}
	reply, err := exchange(t, demo.NewIVaultStub(demo.UnimplementedIVault{}), 5, request.message())
	require.NoError(t, err)
	assert.Equal(t, wire{int(binder.ErrBadParcelable), "the values would take too much memory", 0}.message(), reply)
}

func FuzzJavaStub(f *testing.F) {
	f.Add(wire{1, 56, 1, "a", 1, "b", 0, -1, 1, 0, 1, 1, 0, 1, "m", 1, 5}.message().Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		stub := java.NewIVaultStub(java.UnimplementedIVault{})
		err := stub.Call(t.Context(), java.IVaultDescriptor, 5, func(p *binder.Parcel) { p.WriteRaw(data) }, nil)
		require.Error(t, err)
		require.NotContains(t, err.Error(), "panicked")
	})
}
