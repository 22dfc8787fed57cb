package model

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestIntegerExpressions(t *testing.T) {
	for expr, want := range map[string]int64{
		"1 + 2 * 3 - 7 / 2 % 2":      6,
		"10 - 3 - 2":                 5,
		"-7 / 2":                     -3,
		"-7 % 2":                     -1,
		"1 | 6 ^ 3 & 5":              7,
		"1 << 2 + 1":                 8,
		"1 << 31":                    math.MinInt32,
		"1L << 31":                   1 << 31,
		"1L << 63":                   math.MinInt64,
		"16 << -2":                   4,
		"-16 >> 2":                   -4,
		"~0":                         -1,
		"!5 + !0":                    1,
		"(1 < 2) + (2 <= 2) + (1>2)": 2,
		"1 == 1 && 1 != 1 || 2 >= 1": 1,
		"true + true":                2,
		"010":                        10,
		"1_000":                      1000,
		"0xe+1":                      15,
		"0xffffffff":                 -1,
		"0xffffffffL":                math.MaxUint32,
		"0x1ffffffff":                1<<33 - 1,
		"0xffffffffffffffff":         -1,
		"4294967295":                 math.MaxUint32,
		"4294967295u32":              -1,
		"18446744073709551615u64":    -1,
		"0xffu8":                     -1,
		"-2147483648":                math.MinInt32,
		"LATER + E.C + I.LATER":      14,
		"LATER << 30":                math.MinInt32, // LATER is declared long, but its expression is an int
	} {
		t.Run(expr, func(t *testing.T) {
			d, err := loadText(t, "interface I { const long X = "+expr+"; const long LATER = 2; enum E { A, B = 9, C } }")
			require.NoError(t, err)
			assert.Equal(t, want, d.Constants[0].Value.Int)
		})
	}
}

func TestOtherValues(t *testing.T) {
	d, err := loadText(t, `parcelable P {
		const String A = "a";
		String s = A + "é\n"; char c = 'x'; float f = -1.5e2f; double d = 2; boolean b = !false;
		E e = E.B; int[2][1] grid = {{1}, {2}}; int none;
		enum E { A, B }
	}`)
	require.NoError(t, err)
	var got []*Value
	for _, f := range d.Fields {
		got = append(got, f.Default)
	}
	assert.Equal(t, []*Value{
		{Text: "aé\n"}, {Int: 'x'}, {Float: -150}, {Float: 2}, {Int: 1},
		{Int: 1, Enumerator: d.Nested[0].Constants[1]},
		{Elems: []Value{{Elems: []Value{{Int: 1}}}, {Elems: []Value{{Int: 2}}}}}, nil,
	}, got)
}

func TestBadValues(t *testing.T) {
	for member, want := range map[string]string{
		"int x = 2147483647 + 1;":              "+ overflows an int",
		"long x = 9223372036854775807 * 2;":    "* overflows a long",
		"long x = 1 << 32;":                    "<< overflows an int",
		"int x = 2 << 31;":                     "<< overflows an int",
		"int x = 1 % 0;":                       "division by zero",
		"int x = 4294967295;":                  "does not fit in an int",
		"byte x = 0xff;":                       "255 does not fit in a byte",
		"byte x = 256u8;":                      "number 256u8 is malformed or out of range",
		"long x = 9223372036854775808;":        "out of range",
		"int x = 12q;":                         "malformed",
		"float x = 1e39;":                      "does not fit in a float",
		"int x = 1.5;":                         "must be int, not double",
		`int x = "a" - 1;`:                     "- cannot be applied to String and int",
		`int x = ~"a";`:                        "~ cannot be applied to String",
		"char x = '😀';":                        "exactly one UTF-16 unit",
		"int x = {1};":                         "can only be the value of an array",
		"int[] x = 1;":                         "must be a list",
		"int[2] x = {1};":                      "int[2] needs 2 values, not 1",
		"IBinder x = 1;":                       "cannot have a default",
		"int x = Y;":                           "unknown constant Y",
		"int x = P.Y;":                         "P has no constant Y",
		"const int A = B; const int B = A;":    "depends on itself",
		"const int[] A = {1};":                 "a constant cannot be int[]",
		"enum E { A } E x = 0;":                "must be an enumerator",
		"enum E { A } enum F { A } E x = F.A;": "must be an enumerator",
		"enum E { A = 127, B }":                "128 does not fit in a byte",
	} {
		t.Run(member, func(t *testing.T) {
			_, err := loadText(t, "parcelable P { "+member+" }")
			assert.ErrorContains(t, err, want)
			assert.Regexp(t, `^F.aidl:1:\d+: .*$`, err.Error())
		})
	}
}

func TestEvaluationIsBounded(t *testing.T) {
	var doubling, chain, long strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&doubling, "const String S%d = S%d + S%[2]d;", i+1, i)
		fmt.Fprintf(&chain, "const int N%d = N%d;", i, i+1)
		fmt.Fprintf(&long, "E%d,", i)
	}
	_, err := loadText(t, `interface I { const String S0 = "x"; `+doubling.String()+"}")
	require.ErrorContains(t, err, "text is longer than")
	_, err = loadText(t, "interface I {"+chain.String()+"const int N5000 = 1; }")
	require.ErrorContains(t, err, "steps deep")
	_, err = loadText(t, "enum E { A = "+strings.Repeat("0+", 100_000)+"0 }")
	require.ErrorContains(t, err, "steps deep")

	d, err := loadText(t, `interface I { const int LAST = E.E4999; @Backing(type="int") enum E {`+long.String()+"} }")
	require.NoError(t, err, "a long enum is no deep expression")
	assert.EqualValues(t, 4999, d.Constants[0].Value.Int)
}
