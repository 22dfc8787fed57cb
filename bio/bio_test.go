package bio

import (
	"encoding/hex"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/utf16le"
)

func reader(t *testing.T, words string, offsets ...uint64) *Reader {
	data, err := hex.DecodeString(strings.ReplaceAll(words, " ", ""))
	require.NoError(t, err)
	r := new(Reader)
	r.Reset(&Message{Data: data, Offsets: offsets})
	return r
}

func TestStringsOnTheWire(t *testing.T) {
	for text, wire := range map[string]string{
		"":      "00000000 00000000",
		"a":     "01000000 61000000",
		"hello": "05000000 68006500 6c006c00 6f000000",
		"café":  "04000000 63006100 6600e900 00000000",
		"😀":     "02000000 3dd800de 00000000",
	} {
		var w Writer
		w.Text(text)
		assert.Equal(t, strings.ReplaceAll(wire, " ", ""), hex.EncodeToString(w.Data))
		r := reader(t, wire)
		assert.Equal(t, text, r.Text())
		assert.Zero(t, r.Remaining())
	}
}

func TestEveryUnitSurvivesAString(t *testing.T) {
	assert.Equal(t, "\xed\xa0\xbda", reader(t, "02000000 3dd86100 00000000").Text(), "an unpaired surrogate")
	for unit := range 1 << 16 {
		units := []byte{byte(unit), byte(unit >> 8), byte(unit), byte(unit >> 8)}
		require.Equal(t, units, utf16le.Append(nil, utf16le.Decode(units)))
	}
}

func TestBadStringsReadAsNull(t *testing.T) {
	for _, wire := range []string{"", "ffffffff", "01000000", "01000000 61006200", "02000000 61006200", "ffffff7f 00000000", "feffffff 00000000"} {
		r := reader(t, wire)
		assert.Nil(t, r.Units(), wire)
		assert.Equal(t, UnexpectedNull, r.Status(), wire)
	}
}

func TestTheFirstFailureSticks(t *testing.T) {
	r := reader(t, "10000000 07000000")
	assert.Nil(t, r.Bytes())
	assert.Zero(t, r.Int32())
	r.Units()
	assert.Equal(t, NotEnoughData, r.Status())
}

func TestObjectsNeedTheDriversWord(t *testing.T) {
	const handle, null = "852a6873 00000000 05000000 00000000 00000000 00000000", "852a6273 00000000 00000000 00000000 00000000 00000000"
	object, index := reader(t, handle, 0).Object()
	assert.EqualValues(t, 5, object.Handle())
	assert.Zero(t, index)

	forged := reader(t, handle)
	forged.Object()
	assert.Equal(t, BadType, forged.Status())

	r := reader(t, null+handle, 24)
	_, index = r.Object()
	assert.Equal(t, NoObject, index)
	_, index = r.Object()
	assert.Zero(t, index)
	assert.Equal(t, OK, r.Status())
}

func TestSizedBlocksConfineAndSkip(t *testing.T) {
	r := reader(t, "0c000000 01000000 02000000 03000000")
	end := r.BeginSized()
	assert.Equal(t, 8, r.Remaining())
	assert.EqualValues(t, 1, r.Int32())
	r.EndSized(end)
	assert.EqualValues(t, 3, r.Int32())

	for _, wire := range []string{"03000000", "08000000", "ffffffff", "00000080"} {
		r := reader(t, wire)
		r.EndSized(r.BeginSized())
		assert.Equal(t, BadValue, r.Status(), wire)
	}
}

func TestReplyHeaders(t *testing.T) {
	for wire, want := range map[string]Exception{
		"00000000":                            {},
		"80ffffff 08000000 11111111":          {},
		"80ffffff 00000000":                   {},
		"81ffffff 08000000 11111111 00000000": {},
		"81ffffff 04000000 ffffffff 01000000 61000000 00000000": {Code: Security, Message: "a"},
		"fdffffff ffffffff":                                     {Code: IllegalArgument},
		"f8ffffff 00000000 00000000 00000000 2a000000":          {Code: ServiceSpecific, ServiceCode: 42},
		"f8ffffff 00000000 00000000 2a000000":                   {Code: ServiceSpecific, ServiceCode: 42},
		"f8ffffff 00000000 00000000 08000000 11111111 2a000000": {Code: ServiceSpecific, ServiceCode: 42},
	} {
		r := reader(t, wire)
		assert.Equal(t, want, r.Exception(), wire)
		assert.Equal(t, OK, r.Status(), wire)
		assert.Zero(t, r.Remaining(), wire)
	}
}

func FuzzStrings(f *testing.F) {
	for _, seed := range []string{"", "android.os.IServiceManager", "abcdé😀fghij", "abc\xffdefg"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if raw := []byte(text[:len(text)&^1]); len(raw) > 0 {
			require.Equal(t, raw, utf16le.Append(nil, utf16le.Decode(raw)))
		}
		if strings.Contains(text, "\xed") && !utf8.ValidString(text) {
			return // the standard library has no unpaired surrogates
		}
		var want []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			want = le.AppendUint16(want, unit)
		}
		var w Writer
		w.Text(text)
		var r Reader
		r.Reset(&w.Message)
		units := r.Units()
		require.Equal(t, string(want), string(units))
		require.Equal(t, string([]rune(text)), utf16le.Decode(units))
		require.Zero(t, r.Remaining())
	})
}

// FuzzReader lets steps choose what is read from data.
func FuzzReader(f *testing.F) {
	var w Writer
	start := w.BeginSized()
	w.Object(FlatObject{Type: TypeHandle, Value: 1})
	w.Texts([]string{"a", "bc"})
	w.EndSized(start)
	w.Exception(Exception{Code: ServiceSpecific, Message: "no"})
	f.Add(w.Data, []byte{6, 4, 3, 7, 5}, uint64(4))
	f.Fuzz(func(t *testing.T, data, steps []byte, offset uint64) {
		var r Reader
		r.Reset(&Message{Data: data, Offsets: []uint64{offset}})
		var ends []int
		reads := []func(){
			func() { r.Uint64() }, func() { r.Bytes() }, func() { r.Text() },
			func() { require.LessOrEqual(t, len(r.Texts()), len(data)) },
			func() { r.Object() }, func() { r.Exception() },
			func() { ends = append(ends, r.BeginSized()) },
			func() {
				if last := len(ends) - 1; last >= 0 {
					r.EndSized(ends[last])
					ends = ends[:last]
				}
			},
		}
		for _, step := range steps {
			before := r.Position()
			reads[int(step)%len(reads)]()
			require.GreaterOrEqual(t, r.Position(), before)
			require.LessOrEqual(t, r.Position()+r.Remaining(), len(data))
			require.True(t, r.Status() == OK || r.Remaining() == 0)
		}
	})
}
