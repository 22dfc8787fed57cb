package aidl_test

import (
	"context"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/dynamic"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/other"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/types"
)

const typesFile = "testdata/check/types/ITypes.aidl"

var (
	token        = binder.NewObject("", nil)
	choice       types.ITypes_Choice
	defaultPoint = wire{1, 12, 7, 8}
	defaults     = wire{
		1, 76, 2, []byte{1, 0xff, 0, 0}, "a", int('x'), float32(-0.5), 1,
		1, defaultPoint, 1, 0, 3, 1, 8, 1,
	}
)

type results = []any

// A wireCase is one call three ways: in Go, as svcctl's arguments, and in bytes.
// The bytes follow the C++ that Android's AIDL compiler generates, and libbinder's Parcel.
type wireCase struct {
	method         string
	code           uint32
	call           func(context.Context, *types.ITypesProxy) (results, error)
	args           []string
	request, reply wire
	want           results
	printed        string
}

func one[T any](result T, err error) (results, error) { return results{result}, err }

var wireCases = []wireCase{{
	method: "scalars", code: 1,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Scalars(ctx, true, -2, '\uff21', -3, 1<<40, 1.5, -2.5, "é😀"))
	},
	args:    []string{"true", "-2", "\uff21", "0xfffffffd", "1099511627776", "1.5", "-2.5", "é😀"},
	request: wire{1, -2, 0xff21, -3, int64(1 << 40), float32(1.5), -2.5, "é😀"},
	reply:   wire{int64(math.MinInt64)},
	want:    results{int64(math.MinInt64)},
	printed: "-9223372036854775808\n",
}, {
	method: "enums", code: 2,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Enums(ctx, other.Level_LOW, types.ITypes_Mode_ON, 9))
	},
	args:    []string{"LOW", "ON", "9"},
	request: wire{-1, 5, int64(9)},
	reply:   wire{int64(1 << 40)},
	want:    results{types.ITypes_Wide_BIG},
	printed: "\"BIG\"\n",
}, {
	method: "arrays", code: 3,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Arrays(ctx, []bool{true, false}, []byte{1, 2, 3, 4, 0xff}, []uint16{'a', 'b'}, []int64{6},
			[]other.Level{other.Level_LOW, other.Level_HIGH}, nil, []string{"", "ab"}))
	},
	args: []string{"[true,false]", "01020304ff", `["a","b"]`, "[6]", `["LOW",1]`, "[]", `["","ab"]`},
	request: wire{
		2, 1, 0, 5, []byte{1, 2, 3, 4, 0xff, 0, 0, 0}, 2, int('a'), int('b'), 1, int64(6),
		2, []byte{0xff, 1, 0, 0}, 0, 2, "", "ab",
	},
	reply:   wire{3, []byte{0, 0xff, 9, 0}},
	want:    results{[]other.Level{other.Level_MID, other.Level_LOW, 9}},
	printed: `["MID", "LOW", 9]` + "\n",
}, {
	method: "nullables", code: 4,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Nullables(ctx, nil, nil, nil, nil, nil, nil, nil))
	},
	args:    []string{"null", "null", "null", "null", "null", "null", "null"},
	request: wire{-1, -1, -1, -1, -1, 0, nullBinder},
	reply:   wire{0},
	want:    results{(*other.Point)(nil)},
	printed: "null\n",
}, {
	method: "nullables", code: 4,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Nullables(ctx, new(""), []byte{}, []*string{nil, new("b")}, []*other.Point{nil, {X: 1, Y: 2}},
			&[2]int32{3, 4}, &choice, other.NewIPeerProxy(token)))
	},
	args:    []string{"", "[]", `[null,"b"]`, `[null,{"x":1,"y":2}]`, "[3,4]", "{}", "token"},
	request: wire{"", 0, 2, -1, "b", 2, 0, 1, 12, 1, 2, 2, 3, 4, 1, 0, 3, someBinder},
	reply:   wire{1, 12, 5, 6},
	want:    results{&other.Point{X: 5, Y: 6}},
	printed: `{"x": 5, "y": 6}` + "\n",
}, {
	method: "fixed", code: 5,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		var filled [1]int64
		grid, err := x.Fixed(ctx, [3]byte{1, 2, 0xfd}, [1]other.Point{other.NewPoint()}, &filled)
		return results{grid, filled}, err
	},
	args:    []string{"[1,2,-3]", "[{}]"},
	request: wire{3, []byte{1, 2, 0xfd, 0}, 1, defaultPoint},
	reply:   wire{2, 1, 10, 1, 20, 1, int64(30)},
	want:    results{[2][1]int32{{10}, {20}}, [1]int64{30}},
	printed: "return: [[10], [20]]\nfilled: [30]\n",
}, {
	method: "outputs", code: 6,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		counted, list, both := make([]int32, 3), []string{"unsent"}, []byte{9}
		var absent []*other.Point
		var point other.Point
		n, err := x.Outputs(ctx, &counted, &absent, &list, &point, &both)
		return results{n, counted, absent, list, point, both}, err
	},
	args:    []string{"3", "null", "09"},
	request: wire{3, -1, 1, []byte{9, 0, 0, 0}},
	reply:   wire{4, 1, 5, -1, 1, "\x1b\u202e", 1, 12, 1, 2, 2, []byte{0xa, 0xb, 0, 0}},
	want:    results{int32(4), []int32{5}, []*other.Point(nil), []string{"\x1b\u202e"}, other.Point{X: 1, Y: 2}, []byte{0xa, 0xb}},
	printed: "return: 4\ncounted: [5]\nabsent: null\n" + `list: ["\u001b\u202e"]` + "\n" + `point: {"x": 1, "y": 2}` + "\nboth: \"0a0b\"\n",
}, {
	method: "choose", code: 8,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		return one(x.Choose(ctx, choice.WithMore([]types.ITypes_Choice{choice.WithOther(6), choice.WithText("t")})))
	},
	args:    []string{`{"more": [{"other": 6}, {"text": "t"}]}`},
	request: wire{1, 4, 2, 1, 1, 6, 1, 2, "t"},
	reply:   wire{1, 3, defaultPoint},
	want:    results{choice.WithPoint(other.NewPoint())},
	printed: `{"point": {"x": 7, "y": 8}}` + "\n",
}, {
	method: "defaults", code: 9,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		got, err := x.Defaults(ctx, types.NewITypes_Defaults())
		return results{got.Raw, *got.Text, got.Letter, got.Ratio, got.Level, got.Points, got.Queue.Open}, err
	},
	args:    []string{"{}"},
	request: defaults,
	reply:   defaults,
	want:    results{[]byte{1, 0xff}, "a", uint16('x'), float32(-0.5), other.Level_HIGH, [1]other.Point{{X: 7, Y: 8}}, true},
	printed: `{"raw": "01ff", "text": "a", "letter": "x", "ratio": -0.5, "level": "HIGH", "points": [{"x": 7, "y": 8}], ` +
		`"choice": {"number": 3}, "queue": {"open": true}}` + "\n",
}, {
	method: "files", code: 10,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		file, err := x.Files(ctx, os.Stdin, nil, os.Stdin)
		return results{file.Close()}, err
	},
	args:    []string{os.DevNull, "null", "0"},
	request: wire{1, 0, someFile, 0, someFile},
	reply:   wire{1, 0, someFile},
	want:    results{nil},
	printed: "\"file\"\n",
}, {
	method: "binders", code: 11,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		got, err := x.Binders(ctx, token, []*other.IPeerProxy{other.NewIPeerProxy(token)})
		return results{got.AsBinder() != nil}, err
	},
	args:    []string{"token", `["token"]`},
	request: wire{someBinder, 1, someBinder},
	reply:   wire{someBinder},
	want:    results{true},
	printed: "\"binder\"\n",
}, {
	method: "extend", code: 12,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		got, err := x.Extend(ctx, types.ITypes_Extensible{After: 2})
		var point other.Point
		return results{got.Extension.Get(&point), point, got.After}, err
	},
	args:    []string{`{"after": 2}`},
	request: wire{1, 20, 1, 1, 0, 2},
	reply:   wire{1, 72, 1, 1, 52, "check.other.Point", 12, 3, 4, 5},
	want:    results{nil, other.Point{X: 3, Y: 4}, int32(5)},
	printed: `{"extension": "check.other.Point", "after": 5}` + "\n",
}, {
	method: "extend", code: 12,
	call: func(ctx context.Context, x *types.ITypesProxy) (results, error) {
		extension := aidlrt.NewHolder(&types.ITypes_Extension{Before: 6, Token: token, File: os.Stdin})
		return one(x.Extend(ctx, types.ITypes_Extensible{Extension: extension, After: 2}))
	},
	request: wire{1, 180, 1, 1, 160, "check.types.ITypes.Extension", 96, 6, someBinder, 1, 0, someFile, nullBinder, 2},
	reply:   wire{1, 20, 1, 1, 0, 5},
	want:    results{types.ITypes_Extensible{After: 5}},
}}

func TestWireFormat(t *testing.T) {
	for _, c := range wireCases {
		request, reply := wire{header(types.ITypesDescriptor), c.request}.message(), wire{0, c.reply}.message()
		// Each way of calling must send the same bytes.
		calling := func(way string, call func(t *testing.T, service *binder.Object)) {
			t.Run(c.method+"/"+way, func(t *testing.T) {
				service := &peer{reply: reply}
				call(t, service.object())
				assert.Equal(t, c.code, service.code)
				assert.Equal(t, request, service.request)
			})
		}
		calling("proxy", func(t *testing.T, service *binder.Object) {
			got, err := c.call(t.Context(), types.NewITypesProxy(service))
			require.NoError(t, err)
			assert.Equal(t, c.want, got)
		})
		calling("stub", func(t *testing.T, service *binder.Object) {
			got, err := exchange(t, types.NewITypesStub(types.NewITypesProxy(service)), c.code, request)
			require.NoError(t, err)
			assert.Equal(t, reply, got)
		})
		if c.args != nil {
			calling("by name", func(t *testing.T, service *binder.Object) {
				got, err := callByName(t, service, c.method, c.args...)
				require.NoError(t, err)
				assert.Equal(t, c.printed, got.String())
			})
		}
	}
}

func callByName(t *testing.T, service *binder.Object, name string, args ...string) (dynamic.Results, error) {
	method, err := dynamic.Load(typesFile, nil, name)
	require.NoError(t, err)
	call, err := method.Bind(args, func(string) (*binder.Object, error) { return token, nil })
	require.NoError(t, err)
	defer call.Close()
	return call.Do(t.Context(), service)
}
