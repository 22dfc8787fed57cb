package syntax

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const sample = `// A licence.
package a.b;
import c.D;

/**
 * Grüße, 世界.
 *   indented
 */
@VintfStability
oneway interface IFoo {
    const int N = 1 + 2 * 3; // trails N
    // Two
    // lines.
    void f(@nullable in List<Box<D>> list, inout int[2][N] grid, String s) = 7;

    // A remark about nothing.

    @Backing(type="int") enum E { A, /** Bee. */ B = 'x', }
    union U<T> { byte[] raw = {1, 2,}; }
    parcelable P cpp_header "p.h";
}
`

func TestParse(t *testing.T) {
	file, err := Parse("IFoo.aidl", []byte(sample))
	require.NoError(t, err)
	assert.Equal(t, "a.b", file.Package)
	assert.Equal(t, []Name{{Pos{"IFoo.aidl", 3, 8}, "c.D"}}, file.Imports)

	foo := file.Decls[0]
	assert.True(t, foo.Oneway)
	assert.Equal(t, []string{"Grüße, 世界.", "  indented"}, foo.Doc)
	sum := foo.Constants[0].Value
	assert.Equal(t, []string{"+", "1", "*"}, []string{sum.Text, sum.Operands[0].Text, sum.Operands[1].Text})

	f := foo.Methods[0]
	assert.Equal(t, []string{"Two", "lines."}, f.Doc)
	assert.Equal(t, "7", f.ID.Text)
	assert.Equal(t, "nullable", f.Params[0].Type.Annotations[0].Name.Text)
	assert.Equal(t, "D", f.Params[0].Type.Args[0].Args[0].Name.Text)
	assert.Equal(t, InOut, f.Params[1].Direction)
	assert.Len(t, f.Params[1].Type.Dims, 2)
	assert.Equal(t, In, f.Params[2].Direction)

	enum := foo.Nested[0]
	assert.Empty(t, enum.Doc)
	assert.Equal(t, "int", enum.Annotations[0].Params["type"].Text)
	assert.Equal(t, []string{"Bee."}, enum.Constants[1].Doc)
	assert.Len(t, foo.Nested[1].Fields[0].Value.Operands, 2)
	assert.True(t, foo.Nested[2].Bodiless)
}

func TestEncodingsGiveTheSameTree(t *testing.T) {
	want, err := Parse("f", []byte(sample))
	require.NoError(t, err)
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+sample)))
	require.NoError(t, err)
	for name, text := range map[string]string{
		"BOM":                             "\ufeff" + sample,
		"CRLF":                            strings.ReplaceAll(sample, "\n", "\r\n"),
		"CR":                              strings.ReplaceAll(sample, "\n", "\r"),
		"UTF-16":                          string(wide),
		"Latin-1 in a comment, with CRLF": strings.NewReplacer("licence", "\xa9 licence", "\n", "\r\n").Replace(sample),
	} {
		got, err := Parse("f", []byte(text))
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

func TestSyntaxErrors(t *testing.T) {
	for source, want := range map[string]string{
		"":                                       "1:1: expected an interface, parcelable, union or enum, found the end of the file",
		"package a\ninterface I {}":              `2:1: expected ";", found "interface"`,
		"interface I { void f() }":               `1:24: expected ";", found "}"`,
		"interface I { void f(int a int b); }":   `1:28: expected "," or ")", found "int"`,
		"interface I { void f(int in); }":        `1:26: expected a parameter name, found "in"`,
		"interface I { void f() = x; }":          `1:26: expected a transaction id, found "x"`,
		"interface I {":                          `1:14: expected "}", found the end of the file`,
		"interface I { const int N; }":           "1:25: constant N needs a value",
		"oneway parcelable P {}":                 `1:8: expected "interface" after "oneway", found "parcelable"`,
		"parcelable P { oneway int a; }":         "1:16: only interfaces and their methods can be oneway",
		"/* é */ enum É {}":                      "1:14: unexpected character 'É' (U+00C9)",
		"enum \xc9 {}":                           "1:6: unexpected byte 0xc9: save the file as UTF-8",
		"enum E {} /* open":                      "1:11: comment is never closed: add */",
		"parcelable P { String s = \"a;\n}":      `1:27: text is never closed: add " on this line`,
		"parcelable P { String s = \"\xe9\"; }":  "1:27: text is not UTF-8: save the file as UTF-8",
		"parcelable P { char c = 'ab'; }":        `1:25: malformed literal "'ab'": check its length and its backslashes`,
		"parcelable P { List<String s; }":        `1:28: expected ">", found "s"`,
		"parcelable P cpp_header; parcelable Q;": `1:24: expected a quoted name, found ";"`,
	} {
		_, err := Parse("f", []byte(source))
		assert.EqualError(t, err, "f:"+want, source)
	}
}

func TestNestingIsLimited(t *testing.T) {
	for _, c := range []struct{ prefix, repeated string }{
		{"", "parcelable P {"},
		{"parcelable P { ", "List<"},
		{"parcelable P { int", "[1]"},
		{"parcelable P { ", "a."},
		{"enum E { A = ", "("},
		{"enum E { A = ", "{"},
		{"enum E { A = ", "-"},
	} {
		_, err := Parse("f", []byte(c.prefix+strings.Repeat(c.repeated, 200_000)))
		assert.ErrorContains(t, err, "more than 100", c.repeated)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("\xff\xfee\x00n\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse("f", data)
		if err == nil {
			require.NotEmpty(t, file.Decls)
			return
		}
		var fault *Error
		require.ErrorAs(t, err, &fault)
		require.Positive(t, fault.Pos.Line)
		require.Positive(t, fault.Pos.Column)
		require.NotContains(t, fault.Reason, "\n")
	})
}
