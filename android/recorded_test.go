package android_test

import (
	"encoding/hex"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
)

type recording struct {
	name string
	api  int
	data []byte
}

func recordings(tb testing.TB, file string) (all []recording) {
	text, err := os.ReadFile("testdata/" + file)
	require.NoError(tb, err)
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); words[0] != "#" {
			data, err := hex.DecodeString(words[2])
			require.NoError(tb, err)
			for level := range strings.SplitSeq(words[1], ",") {
				api, err := strconv.Atoi(level)
				require.NoError(tb, err)
				all = append(all, recording{words[0], api, data})
			}
		}
	}
	require.NotEmpty(tb, all)
	return all
}

type writer interface{ WriteParcel(*binder.Parcel) }

type reader interface{ ReadParcel(*aidlrt.Reader) }

func encode(api int, v writer) ([]byte, error) {
	p := binder.NewParcel(api)
	defer p.Release()
	v.WriteParcel(p)
	return p.Data(), p.Err()
}

func decode(api int, data []byte, into reader) error {
	p := binder.NewParcel(api)
	defer p.Release()
	p.WriteRaw(data)
	p.SetPosition(0)
	r := aidlrt.NewReader(p)
	into.ReadParcel(r)
	return r.Finish()
}

var (
	component = android.ComponentName{Package: "com.example", Class: "com.example.Main"}
	rect      = android.Rect{Left: 1, Top: 2, Right: 3, Bottom: 4}
	counted   = android.Bundle{"count": android.Int(3)}
)

// javaValues has what the Java side put in each case.
var javaValues = map[string]android.Value{
	"scalars": android.List{
		nil, android.Bool(true), android.Byte(-3), android.Short(-300), android.Int(70000), android.Long(-1 << 40),
		android.Float(1.5), android.Double(-2.25), android.String("hé😀"), android.String(""),
	},
	"arrays": android.List{
		android.Bools{true, false}, android.Bytes{1, 2, 255}, android.Ints{1, -2}, android.Longs{3}, android.Strings{"a", ""}, android.Ints{},
	},
	"doubles": android.Doubles{0.5},
	"map":     android.Map{{android.String("k"), android.List{android.Int(1), android.String("x")}}, {android.Int(2), nil}},
	"bundle": android.Bundle{
		"count": android.Int(3), "zebra crossing": android.String("z"), "é😀": nil, "empty": android.Bundle{},
		"inner": android.Bundle{"n": android.Long(9)}, "list": android.List{android.String("a"), android.String("b")},
	},
	"persistable": android.PersistableBundle{"i": android.Int(1), "s": android.String("t"), "ls": android.Longs{4}},
	"component": android.List{
		component, android.UserHandle(10), rect, android.Point{X: -5, Y: 6}, android.Account{Name: "me", Type: "org.example"},
		android.ParcelUUID{2: 0x18, 0x0d, 6: 0x10, 8: 0x80, 11: 0x80, 0x5f, 0x9b, 0x34, 0xfb},
	},
	"network":     android.Network(102),
	"parcelables": android.Parcelables{rect, nil, android.URI("a:b")},
	"uri":         android.URI("https://example.com/a%20b?q=1#f"),
	"uriParts": android.List{
		android.URI("package:com.example"), android.URI("tel:%2B1%202#x%20y"), android.URI("content://a%20b/c%20d/%C3%A9?k=v%26w#f"),
		android.URI("file:///sd%20card/x"), android.URI("rel/ative"),
	},
	"text":   android.CharSequence("plain é"),
	"styled": android.CharSequence("styled"),
	"intent": android.Intent{
		Action: "android.intent.action.VIEW", Data: "content://a/b", Type: "text/plain", Flags: 0x10000000, Package: "com.example",
		Component: &component, SourceBounds: &rect, Categories: []string{"android.intent.category.DEFAULT", "b"}, Extras: counted,
	},
	"intentEmpty":      android.Intent{},
	"intentIdentifier": android.Intent{Identifier: "id"},
	"intentNested": android.Intent{
		Action: "outer", Selector: &android.Intent{Action: "selector"}, Extras: android.Bundle{"inner": android.Intent{Action: "inner"}},
	},
	"work": android.List{
		android.WorkSource{}, android.WorkSource{Apps: []android.WorkApp{{UID: 1000}}},
		android.WorkSource{Apps: []android.WorkApp{{UID: 10001, Name: "com.example"}}},
	},
	"workChain": android.WorkSource{Chains: [][]android.WorkApp{{{UID: 1, Name: "a"}, {UID: 2}}}},
}

// isRewritten reports whether we write a value in another form than Java did.
func (r recording) isRewritten() bool {
	return slices.Contains([]string{"uriParts", "styled", "work", "workChain"}, r.name) ||
		r.name == "persistable" && r.api < 24 || r.name == "unknown" && r.api >= 36 // where we say that it may hide an Intent
}

func TestWhatJavaWrote(t *testing.T) {
	for _, r := range recordings(t, "java.txt") {
		t.Run(r.name+"/"+strconv.Itoa(r.api), func(t *testing.T) {
			var got android.List
			require.NoError(t, decode(r.api, r.data, &got))
			require.Len(t, got, 2)
			assert.Equal(t, android.String("end"), got[1])
			if want, ok := javaValues[r.name]; ok {
				assert.Equal(t, want, got[0])
			} else {
				javaOpaques[r.name](t, r.api, got[0])
			}
			written, err := encode(r.api, got)
			require.NoError(t, err)
			if !r.isRewritten() {
				assert.Equal(t, hex.EncodeToString(r.data), hex.EncodeToString(written))
			}
		})
	}
}

// javaOpaques checks the cases with values that are only carried along.
var javaOpaques = map[string]func(t *testing.T, api int, v android.Value){
	"size": func(t *testing.T, api int, v android.Value) {
		want := []string{"Size", "SizeF"}
		if api == 31 || api == 32 {
			want[1] = "android.util.SizeF"
		}
		assert.Equal(t, want, opaqueTypes(t, v))
	},
	"rare": func(t *testing.T, api int, v android.Value) {
		want := []string{"SparseArray", "Object[]", "CharSequence[]", "String[]", "char", "short[]", "char[]", "float[]"}
		if api < 33 {
			copy(want[4:], []string{"java.lang.Character", "[S", "[C", "[F"})
		}
		assert.Equal(t, want, opaqueTypes(t, v))
	},
	"intentClip": func(t *testing.T, _ int, v android.Value) {
		intent := as[android.Intent](t, v)
		assert.Equal(t, counted, intent.Extras)
		assert.Equal(t, "android.content.ClipData", intent.ClipData.Type())
	},
	"unknown": func(t *testing.T, api int, v android.Value) {
		b := as[android.Bundle](t, v)
		assert.Equal(t, android.Int(1), b["a"])
		unknown := as[android.Opaque](t, b["b"])
		var g gadget
		require.NoError(t, unknown.Get(&g))
		assert.Equal(t, gadget{5, "five"}, g)
		assert.ErrorIs(t, unknown.Get(new(android.Rect)), aidlrt.ErrNotHeld)
		if api >= 33 {
			assert.Equal(t, android.Int(3), b["c"])
		}
		assert.Equal(t, 3, len(b)+unknown.Hidden())
	},
}

func as[T android.Value](t *testing.T, v android.Value) T {
	t.Helper()
	typed, ok := v.(T)
	require.True(t, ok, "%#v", v)
	return typed
}

// opaqueTypes takes a list of opaque values that ends in a 7.
func opaqueTypes(t *testing.T, v android.Value) (types []string) {
	list := as[android.List](t, v)
	assert.Equal(t, android.Int(7), list[len(list)-1])
	for _, element := range list[:len(list)-1] {
		types = append(types, as[android.Opaque](t, element).Type())
	}
	return types
}

type gadget struct {
	n int32
	s string
}

func (*gadget) ParcelableName() string         { return "Judge.Gadget" }
func (g *gadget) WriteParcel(p *binder.Parcel) { p.WriteInt32(g.n); p.WriteString(g.s) }
func (g *gadget) ReadParcel(r *aidlrt.Reader)  { *g = gadget{r.ReadInt32(), r.ReadString()} }

func TestOurParcelableIsJavas(t *testing.T) {
	ours := android.List{
		android.Bundle{"a": android.Int(1), "b": android.Parcelable{Value: &gadget{5, "five"}}, "c": android.Int(3)}, android.String("end"),
	}
	for _, r := range recordings(t, "java.txt") {
		if r.name == "unknown" {
			written, err := encode(r.api, ours)
			require.NoError(t, err)
			assert.Equal(t, r.data, written, r.api)
		}
	}
}

func TestWhatLibbinderWrote(t *testing.T) {
	r := recordings(t, "libbinder.txt")[0]
	var got android.PersistableBundle
	require.NoError(t, decode(r.api, r.data, &got))
	assert.Equal(t, android.PersistableBundle{
		"b": android.Bool(true), "i": android.Int(-1), "l": android.Long(1 << 40), "d": android.Double(2.5), "s": android.String("hé😀"),
		"bs": android.Bools{true, false}, "is": android.Ints{1, 2}, "ls": android.Longs{3}, "ds": android.Doubles{0.5},
		"ss": android.Strings{"a", ""}, "in": android.PersistableBundle{"n": android.Int(9)}, "empty": android.PersistableBundle{},
	}, got)
}
