package rawcall

import (
	"context"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
)

func TestIntegers(t *testing.T) {
	for word, want := range map[string]int32{
		"-5": -5, "+5": 5, "010": 10, "0x10": 16, "-0X1f": -31, "4294967295": -1, "-2147483648": math.MinInt32,
	} {
		got, err := parseInteger(word, 32)
		require.NoError(t, err, word)
		assert.Equal(t, want, int32(got), word)
	}
	for _, word := range []string{"", "-", "--5", "-+5", "0x", "1.5", "5x", "4294967296", "-2147483649"} {
		_, err := parseInteger(word, 32)
		assert.Error(t, err, word)
	}
	got, err := parseInteger("-9223372036854775808", 64)
	require.NoError(t, err)
	assert.Equal(t, int64(math.MinInt64), got)
}

func TestParseErrors(t *testing.T) {
	for words, want := range map[string]string{
		"i16 1": "unknown kind", "null s16": "s16: its value is missing", "f 1e39": "out of range", "d 1e309": "out of range",
		"d x": "not a number", "intent a": "KEY=VALUE", "intent a=b": "unknown key", "intent launchFlags=": "not an integer",
	} {
		_, err := Parse("1", strings.Fields(words))
		assert.ErrorContains(t, err, want, words)
	}
	_, err := Parse("1", strings.Fields("f 3.4028235e38 f -inf f nan d 1e308"))
	assert.NoError(t, err)
}

func TestOpenErrors(t *testing.T) {
	own, err := os.Open(os.DevNull)
	require.NoError(t, err)
	defer own.Close()
	for words, want := range map[string]string{
		fmt.Sprint("nfd ", own.Fd()): "not open", "nfd 99999": "not open", "nfd -1": "number", "afd /dev/zero": "not a regular file",
	} {
		r, err := Parse("1", strings.Fields(words))
		require.NoError(t, err)
		assert.ErrorContains(t, r.Open(), want, words)
		r.Close()
	}
}

func TestFormat(t *testing.T) {
	handle := []byte("\x00\x00\x00\x00\x85*hs\x00\x01\x00\x00\x01" + strings.Repeat("\x00", 15) + "\x0c\x00\x00\x00")
	const row0, row1 = "0x00000000: 00000000 73682a85 00000100 00000001 '.....*hs........'",
		"0x00000010: 00000000 00000000 00000000 0000000c '................'"
	for _, test := range []struct {
		reply Reply
		api   int
		want  string
	}{
		{Reply{}, 34, "Parcel(NULL)"},
		{Reply{Data: []byte("abcd")}, 33, "Parcel(64636261    'abcd')"},
		{Reply{Data: []byte("abcde\x7f")}, 34, "Parcel(\t64636261 7f65   'abcde.')"},
		{Reply{Data: []byte("0123456789abcdef")}, 28, "Parcel(33323130 37363534 62613938 66656463 '0123456789abcdef')"},
		{Reply{Data: []byte("0123456789abcdefgh")}, 33, "Parcel(\n  0x00000000: 33323130 37363534 62613938 66656463 '0123456789abcdef'" +
			"\n  0x00000010: 6867                                'gh              ')"},
		{newReply(handle, []int{4}), 33, "Parcel(\n  " + row0 + "\n  " + row1 + "\nObject #0 @ 0x4: 'sh*' = 1)"},
		{newReply(handle, []int{4}), 34, "Parcel(\t\n" + row0 + "\n" + row1 + "Object #0 @ 0x4: 'sh*' = 1)"},
	} {
		assert.Equal(t, test.want, test.reply.Format(test.api))
	}
}

func TestFormatStatus(t *testing.T) {
	assert.Regexp(t, `^Parcel\(Error: 0xf+e0 "Broken pipe"\)$`, FormatStatus(binder.ErrDeadObject))
	assert.Regexp(t, `^Parcel\(Error: 0xf*80000001 "Unknown error 2147483647"\)$`, FormatStatus(binder.ErrBadType))
	assert.Contains(t, FormatStatus(binder.ErrUnknown), `"Unknown error -2147483648"`)
	assert.Equal(t, `Parcel(Error: 0x5 "Unknown error -5")`, FormatStatus(5))
}

// FuzzParse checks that whatever is accepted can be sent, and printed safely.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{"i32 -5 i64 0xff f 1 d nan", "s16 \x1b null", "intent action=a categories=b,c", "fd a nfd 3 afd b"} {
		f.Add("1", seed)
	}
	echo := binder.NewObject("a", binder.HandlerFunc(func(_ context.Context, _ uint32, in, out *binder.Parcel) error {
		out.WriteRaw(in.Data())
		return nil
	}))
	f.Fuzz(func(t *testing.T, code, words string) {
		r, err := Parse(code, strings.Split(words, " "))
		if err != nil {
			require.NotContains(t, err.Error(), "\x1b")
			return
		}
		if len(r.files) > 0 {
			return
		}
		r.Code = 1
		reply, err := r.Send(t.Context(), echo, "a")
		require.NoError(t, err)
		require.Zero(t, len(reply.Data)%wordSize)
		require.Regexp(t, "^[ -~\t\n]+$", reply.Format(34))
	})
}
