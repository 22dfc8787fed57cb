package aidl_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/other"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/types"
)

// serveRaw gives arguments to a stub with no methods, so that
// ErrUnknownTransaction means that they were accepted.
func serveRaw(t *testing.T, code uint32, arguments wire) error {
	stub := types.NewITypesStub(types.UnimplementedITypes{})
	return stub.Call(t.Context(), types.ITypesDescriptor, code, func(p *binder.Parcel) { fill(p, arguments.message()) }, nil)
}

func nestedUnions(depth int) wire { return wire{repeat(depth-1, 1, 4, 1), 1, 0, 0} }

func chain(length int) wire {
	var links wire
	for left := length; left > 0; left-- {
		links = append(links, 1, 8*left)
	}
	return append(links, 0)
}

func TestMalformedRequests(t *testing.T) {
	const accepted = binder.ErrUnknownTransaction
	for name, c := range map[string]struct {
		code      uint32
		arguments wire
		want      error
	}{
		"missing argument":           {2, wire{0, 0}, binder.ErrNotEnoughData},
		"extra argument":             {2, wire{0, 0, int64(0), 0}, binder.ErrBadParcelable},
		"array longer than its data": {3, wire{math.MaxInt32}, binder.ErrNotEnoughData},
		"negative length":            {3, wire{-2}, binder.ErrBadValue},
		"null array":                 {3, wire{-1}, binder.ErrNullPointer},
		"wrong fixed length":         {5, wire{2, 0, 1, defaultPoint}, binder.ErrBadValue},
		"null fixed array":           {5, wire{-1}, binder.ErrNullPointer},
		"large out array":            {6, wire{1 << 18, -1, 0}, accepted},
		"huge out array":             {6, wire{math.MaxInt32, -1, 0}, binder.ErrBadParcelable},
		"negative out array":         {6, wire{-2, -1, 0}, binder.ErrBadValue},
		"null out array":             {6, wire{-1, -1, 0}, binder.ErrNullPointer},
		"null parcelable":            {7, wire{0, 0}, binder.ErrNullPointer},
		"size below its own word":    {7, wire{0, 1, 0}, binder.ErrBadValue},
		"size beyond the parcel":     {7, wire{0, 1, 16, 1, 2}, binder.ErrBadValue},
		"unknown tag":                {8, wire{1, 5, 0}, binder.ErrBadValue},
		"negative tag":               {8, wire{1, -1, 0}, binder.ErrBadValue},
		"deep unions":                {8, nestedUnions(10_000), accepted},
		"too deep unions":            {8, nestedUnions(50_000), binder.ErrBadParcelable},
		"null file":                  {10, wire{0}, binder.ErrNullPointer},
		"binder for a file":          {10, wire{1, 0, someBinder}, binder.ErrBadType},
		"null binder":                {11, wire{nullBinder, 0}, binder.ErrNullPointer},
		"null in an array":           {11, wire{someBinder, 1, nullBinder}, binder.ErrNullPointer},
		"holder of other stability":  {12, wire{1, 20, 1, 0, 0, 0}, binder.ErrBadValue},
		"holder of negative size":    {12, wire{1, 24, 1, 1, -1, "a"}, binder.ErrNotEnoughData},
		"holder smaller than name":   {12, wire{1, 24, 1, 1, 4, "a"}, binder.ErrNotEnoughData},
		"holder ending in a binder":  {12, wire{1, 52, 1, 1, 12, "a", someBinder}, binder.ErrNotEnoughData},
		"long chain":                 {13, chain(10_000), accepted},
		"too long chain":             {13, chain(50_000), binder.ErrBadParcelable},
		"some bulky values":          {14, wire{10, repeat(10, 1, 4)}, accepted},
		"6 GiB in 800 kB":            {14, wire{100_000, repeat(100_000, 1, 4)}, binder.ErrBadParcelable},
	} {
		assert.ErrorIs(t, serveRaw(t, c.code, c.arguments), c.want, name)
	}
}

func TestTruncatedParcels(t *testing.T) {
	for _, c := range wireCases {
		request, reply := c.request.message(), wire{0, c.reply}.message()
		for size := 0; size < len(request.Data); size += 4 {
			err := serveRaw(t, c.code, wire{request.Data[:size]})
			require.Error(t, err)
			assert.NotErrorIs(t, err, binder.ErrUnknownTransaction, "%s with %d bytes", c.method, size)
		}
		for size := 0; size < len(reply.Data) && c.args != nil; size += 4 {
			service := (&peer{reply: wire{reply.Data[:size]}.message()}).object()
			_, err := callByName(t, service, c.method, c.args...)
			assert.Error(t, err, "%s by name with %d bytes", c.method, size)
		}
	}
}

func TestTooDeepReply(t *testing.T) {
	service := (&peer{reply: wire{0, nestedUnions(50_000)}.message()}).object()
	_, err := types.NewITypesProxy(service).Choose(t.Context(), choice)
	assert.ErrorIs(t, err, binder.ErrBadParcelable)
	_, err = callByName(t, service, "choose", "{}")
	assert.ErrorIs(t, err, binder.ErrBadParcelable)
}

type train struct{}

func (train) Pull(_ context.Context, _ other.ITrain_Wagon, c other.ITrain_Coupling) (other.ITrain_Coupling, error) {
	return c, nil
}

// If a level of recursion kept room for a Cargo on the stack, this would end the process.
func TestDeepValuesTakeLittleStack(t *testing.T) {
	const depth = 10_000
	request := wire{chain(depth), repeat(depth-1, 1, 1, 1), 1, 0, 0}.message()
	err := other.NewITrainStub(train{}).
		Call(t.Context(), other.ITrainDescriptor, 1, func(p *binder.Parcel) { fill(p, request) }, nil)
	assert.NoError(t, err)
}

func FuzzStub(f *testing.F) {
	for _, c := range wireCases {
		f.Add(uint8(c.code), c.request.message().Data)
	}
	f.Fuzz(func(t *testing.T, code uint8, data []byte) {
		err := serveRaw(t, uint32(code), wire{data})
		require.Error(t, err)
		require.NotErrorIs(t, err, binder.ErrIllegalState, "the runtime answers so after a panic")
	})
}
