package aidl_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/other"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/types"
)

func TestConstantsAndEnums(t *testing.T) {
	assert.Equal(t, "-2147483632", fmt.Sprint(types.ITypes_FLAGS))
	assert.Equal(t, "hello, world", types.ITypes_GREETING)
	assert.Equal(t, "HIGH", other.Level_TOP.String())
	assert.Equal(t, "Level(9)", other.Level(9).String())
}

func TestUnionHoldsOneField(t *testing.T) {
	number, ok := choice.AsNumber()
	assert.True(t, ok)
	assert.EqualValues(t, 3, number, "the zero value has the first field's default")

	changed := choice.WithOther(4)
	assert.Equal(t, types.ITypes_Choice_Tag_other, changed.Tag())
	number, ok = changed.AsNumber()
	assert.False(t, ok, "although both fields are ints")
	assert.Zero(t, number)
}

func TestFieldsAddedOrMissing(t *testing.T) {
	older, newer := wire{1, 8, 1}, wire{1, 20, 3, 4, 98, 99}
	service := &peer{reply: wire{0, 2, newer, older, older}.message()}
	points, moved := []other.Point{}, other.Point{X: 50, Y: 60}
	require.NoError(t, types.NewITypesProxy(service.object()).Fill(t.Context(), &points, &moved))
	assert.Equal(t, []other.Point{{X: 3, Y: 4}, {X: 1, Y: 8}}, points, "a missing field has its default")
	assert.Equal(t, other.Point{X: 1, Y: 60}, moved, "or, of an inout parameter, the caller's value")
}

// As in AOSP's test readDataCorrectlyAfterParcelableWithNewField.
func TestOutParcelableKeepsWhatTheReplyLacks(t *testing.T) {
	service := &peer{reply: wire{0, 0, 0, -1, 0, wire{1, 8, 1}, 0}.message()}
	point := other.Point{X: 50, Y: 60}
	_, err := types.NewITypesProxy(service.object()).Outputs(t.Context(), new([]int32), new([]*other.Point), new([]string), &point, new([]byte))
	require.NoError(t, err)
	assert.Equal(t, other.Point{X: 1, Y: 60}, point)
}

func TestVINTFHolderRefusesOtherTypes(t *testing.T) {
	service := &peer{}
	_, err := types.NewITypesProxy(service.object()).Extend(t.Context(), types.ITypes_Extensible{Extension: aidlrt.NewHolder(&choice)})
	require.ErrorIs(t, err, binder.ErrBadValue)
	require.ErrorContains(t, err, "check.types.ITypes.Choice needs @VintfStability")
	assert.Zero(t, service.code, "nothing is sent")
}

func TestVersionAndHash(t *testing.T) {
	versioned := types.NewITypesStub(types.UnimplementedITypes{})
	request := header(types.ITypesDescriptor).message()
	for code, want := range map[uint32]wire{16777215: {0, 3}, 16777214: {0, "abc"}} {
		reply, err := exchange(t, versioned, code, request)
		require.NoError(t, err)
		assert.Equal(t, want.message(), reply)
	}
	version, err := types.NewITypesProxy(versioned).GetInterfaceVersion(t.Context())
	require.NoError(t, err)
	assert.EqualValues(t, types.ITypesVersion, version)

	_, err = other.NewIPeerProxy(other.NewIPeerStub(other.UnimplementedIPeer{})).GetInterfaceHash(t.Context())
	assert.ErrorIs(t, err, binder.ErrUnknownTransaction)
}

func TestExplicitIDsAndAnnotations(t *testing.T) {
	service := &peer{}
	require.NoError(t, other.NewIPeerProxy(service.object()).Poke(t.Context(), 5))
	assert.EqualValues(t, 42, service.code)
	assert.Equal(t, wire{header("legacy.IPeer"), 5}.message(), service.request)
	assert.Equal(t, binder.StabilityVINTF, other.NewIPeerStub(other.UnimplementedIPeer{}).Stability())
}

type failing struct {
	types.UnimplementedITypes
	err error
}

func (f failing) Chain(context.Context, types.ITypes_Link) error { return f.err }

func TestLocalProxyCallsDirectly(t *testing.T) {
	own := errors.New("a value that no parcel can carry")
	err := types.NewITypesProxy(types.NewITypesStub(failing{err: own})).Chain(t.Context(), types.ITypes_Link{})
	assert.Same(t, own, err)
}

func TestServiceSpecificError(t *testing.T) {
	thrown := &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: 7, Message: "no"}
	reply, err := exchange(t, types.NewITypesStub(failing{err: thrown}), 13, wire{header(types.ITypesDescriptor), chain(1)}.message())
	require.NoError(t, err)
	assert.Equal(t, wire{-8, "no", 0, 7}.message(), reply)
	assert.Equal(t, thrown, types.NewITypesProxy((&peer{reply: reply}).object()).Chain(t.Context(), types.ITypes_Link{}))
}

func TestHolderKnowsItsType(t *testing.T) {
	var point other.Point
	assert.ErrorIs(t, aidlrt.Holder{}.Get(&point), aidlrt.ErrNotHeld)
	assert.ErrorIs(t, aidlrt.NewHolder(&choice).Get(&point), aidlrt.ErrNotHeld)
	require.NoError(t, aidlrt.NewHolder(&other.Point{X: 1}).Get(&point))
	assert.Equal(t, other.Point{X: 1}, point)
}

// Java's createReliablePipe sends a second descriptor, on which it waits for a status.
func TestReliableDescriptorIsDetached(t *testing.T) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	ours, theirs := os.NewFile(uintptr(pair[0]), "ours"), os.NewFile(uintptr(pair[1]), "theirs")
	defer ours.Close()

	err = types.NewITypesStub(types.UnimplementedITypes{}).Call(t.Context(), types.ITypesDescriptor, 10, func(p *binder.Parcel) {
		p.WriteRaw(wire{1, 1}.message().Data)
		p.WriteFile(os.Stdin)
		p.WriteFile(theirs)
		p.WriteInt32(0)
		p.WriteFile(os.Stdin)
	}, nil)
	require.ErrorIs(t, err, binder.ErrUnknownTransaction)
	require.NoError(t, theirs.Close())
	status, err := io.ReadAll(ours)
	require.NoError(t, err)
	assert.Equal(t, []byte{0, 0, 0, 2}, status)
}
