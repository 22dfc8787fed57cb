package android_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
)

// FuzzList checks that whatever is read can be written, and then reads as the same.
// A list can hold every other type.
func FuzzList(f *testing.F) {
	for _, r := range recordings(f, "java.txt") {
		if r.api == 19 || r.api == 30 || r.api == 36 {
			f.Add(uint8(r.api), r.data)
		}
	}
	f.Fuzz(func(t *testing.T, level uint8, data []byte) {
		var first, second android.List
		api := int(level)
		if decode(api, data, &first) != nil {
			return
		}
		written, err := encode(api, first)
		if errors.Is(err, errors.ErrUnsupported) { // a kind that the release, or a PersistableBundle, does not have
			return
		}
		require.NoError(t, err)
		require.NoError(t, decode(api, written, &second))
		require.Len(t, second, len(first))
		if hasOpaque(first) { // what a malformed value is taken for may depend on what follows it
			return
		}
		again, err := encode(api, second)
		require.NoError(t, err)
		require.Equal(t, written, again)
	})
}

func hasOpaque(v android.Value) bool {
	return strings.Contains(fmt.Sprintf("%#v", v), "android.Opaque")
}

func randomText(r *rand.Rand) string {
	letters := []rune("ab$\x00é😀")
	text := make([]rune, r.IntN(6))
	for i := range text {
		text[i] = letters[r.IntN(len(letters))]
	}
	return string(text)
}

func randomBundle(r *rand.Rand, depth int) android.Bundle {
	b := android.Bundle{}
	for range r.IntN(4) {
		b[randomText(r)] = randomValue(r, depth-1)
	}
	return b
}

func randomValue(r *rand.Rand, depth int) android.Value {
	leaves := []android.Value{
		nil, android.Long(r.Int64()), android.Float(r.Float32()), android.String(randomText(r)), android.Bytes(randomText(r)),
		android.CharSequence(randomText(r)), android.URI(randomText(r)), android.Strings{randomText(r)}, android.Binder{},
		android.ComponentName{Class: randomText(r)}, android.PendingIntent{}, android.Account{Name: randomText(r)},
	}
	if depth == 0 {
		return leaves[r.IntN(len(leaves))]
	}
	switch r.IntN(6) {
	case 0:
		return randomBundle(r, depth)
	case 1:
		return android.List{randomValue(r, depth-1), randomValue(r, depth-1)}
	case 2:
		return android.Map{{Key: randomValue(r, depth-1), Value: randomValue(r, depth-1)}}
	case 3:
		return android.Intent{Type: randomText(r), Data: android.URI(randomText(r)), Extras: randomBundle(r, depth), Selector: &android.Intent{}}
	case 4:
		return android.Parcelables{randomBundle(r, depth), nil}
	}
	return randomValue(r, 0)
}

func TestWhatIsWrittenIsRead(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for i := range 1900 {
		api, want := 19+i%19, android.List{randomValue(r, 4)}
		data, err := encode(api, want)
		require.NoError(t, err)
		var got android.List
		require.NoError(t, decode(api, data, &got))
		require.Equal(t, want, got, "API %d", api)
		require.Error(t, decode(api, data[:r.IntN(len(data)/4)*4], &got), "cut short at API %d: %v", api, want)
	}
}

func words(all ...int32) []byte {
	p := binder.NewParcel(34)
	for _, word := range all {
		p.WriteInt32(word)
	}
	return p.Data()
}

func TestHostileInputTakesLittleMemory(t *testing.T) {
	const size, tagList, tagObjects = 1 << 20, 11, 17
	for name, tag := range map[string]int32{"lists": tagList, "skipped arrays": tagObjects} {
		// Each level claims as many elements as could just fit.
		data := words(1)
		for len(data) < size {
			data = append(data, words(tag, int32(size-len(data))/4-2)...)
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		assert.ErrorContains(t, decode(30, data, new(android.List)), "nest more than 64 deep", name)
		runtime.ReadMemStats(&after)
		assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(4*size), name)
	}
}

func TestMalformedBundles(t *testing.T) {
	const magic, key, tagInt = 0x4c444e42, 'k', 1
	for want, data := range map[string][]byte{
		"not its magic number": words(4, 7, 0),
		"NOT_ENOUGH_DATA":      words(8, magic, 1),
		"BAD_VALUE":            words(-2),
		"twice":                words(36, magic, 2, 1, key, tagInt, 0, 1, key, tagInt, 0),
	} {
		assert.ErrorContains(t, decode(34, data, new(android.Bundle)), want)
	}
}

func TestWhatCannotBeWritten(t *testing.T) {
	loop := android.Bundle{}
	loop["self"] = android.Parcelables{loop}
	intentLoop := &android.Intent{}
	intentLoop.Selector = intentLoop
	var old android.Bundle
	data, err := encode(30, android.Bundle{"a": android.Parcelable{Value: &gadget{}}, "b": nil})
	require.NoError(t, err)
	require.NoError(t, decode(30, data, &old))

	for _, c := range []struct {
		api  int
		v    writer
		want string
	}{
		{34, loop, "nest more than 64 deep"},
		{34, intentLoop, "nest more than 64 deep"},
		{34, android.PersistableBundle{"f": android.Float(1)}, `cannot hold the android.Float at "f"`},
		{19, android.PersistableBundle{}, "needs Android 5"},
		{23, android.List{android.Doubles{}}, "needs Android 7"},
		{34, android.List{android.Parcelables{android.Int(1)}}, "android.Int in Parcelables is no parcelable"},
		{34, android.List{android.Opaque{}}, "cannot be made"},
		{34, android.Intent{ClipData: &android.Opaque{}}, "must come from an Intent"},
		{34, old, `"Judge$Gadget" that came at API level 30 cannot be sent at 34`},
		{30, android.List{old["a"]}, "can be sent only in a Bundle"},
	} {
		_, err := encode(c.api, c.v)
		assert.ErrorContains(t, err, c.want)
	}
}

func TestTheRestOfAnOldBundleSurvivesChanges(t *testing.T) {
	data, err := encode(30, android.Bundle{"a": android.Int(1), "b": android.List{android.Parcelable{Value: &gadget{}}}, "c": nil})
	require.NoError(t, err)
	var b, got android.Bundle
	require.NoError(t, decode(30, data, &b))
	delete(b, "a")
	b["z"] = android.Int(26) // whose hash would put it behind the rest
	data, err = encode(30, b)
	require.NoError(t, err)
	require.NoError(t, decode(30, data, &got))
	assert.Equal(t, b, got)
	assert.Equal(t, 1, as[android.Opaque](t, got["b"]).Hidden())

	data, err = encode(30, android.List{android.Parcelable{Value: &gadget{}}})
	require.NoError(t, err)
	assert.ErrorContains(t, decode(30, data, new(android.List)), `the class "Judge$Gadget"`)
}

func TestURIOfEitherSecurityLevel(t *testing.T) {
	const hierarchical = 3
	p := binder.NewParcel(33)
	p.WriteInt32(hierarchical)
	p.WriteString8("content://a/b")
	var u android.URI
	require.NoError(t, decode(33, p.Data(), &u))
	assert.EqualValues(t, "content://a/b", u)
}
