package tomlfile

import (
	"strings"
	"testing"

	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const sample = `on = true
[[item]]
size = 0x1_0
[[item]]
words = [
  "one",
  'two',
]
inner.key = {deep = 1.5}
[a.b]
[a]
`

func TestValuesKnowTheirLines(t *testing.T) {
	doc, err := Parse("f", []byte(sample))
	require.NoError(t, err)
	require.NoError(t, doc.CheckKeys("on", "item", "a"))
	require.EqualError(t, doc.CheckKeys("on", "item"), `f:10: unknown key "a"; the keys here are: on, item`)

	on, err := doc.Get("on").Bool()
	require.NoError(t, err)
	assert.True(t, on)

	items, err := doc.Get("item").List()
	require.NoError(t, err)
	require.Len(t, items, 2)
	size, err := items[0].Get("size").Int()
	require.NoError(t, err)
	assert.EqualValues(t, 16, size)
	_, err = items[1].Get("size").Int()
	require.EqualError(t, err, `f:4: "size" is missing; set it to an integer`)

	words, err := items[1].Get("words").List()
	require.NoError(t, err)
	word, err := words[1].Text()
	require.NoError(t, err)
	assert.Equal(t, "two", word)
	assert.Equal(t, 7, words[1].Line)

	entries, err := items[1].Get("inner").Get("key").Entries()
	require.NoError(t, err)
	_, err = entries[0].Text()
	require.EqualError(t, err, `f:9: "deep" needs a string, not a fraction, date or time`)
}

var faults = map[string]string{
	"a = 1\na = 2":                          `f:2: "a" is already set on line 1`,
	"[t]\n[t]":                              `f:2: "t" is already set on line 1`,
	"t = []\n[[t]]":                         `f:2: "t" is already set on line 1`,
	"[[t]]\n[t]":                            `f:2: "t" is already set on line 1`,
	"t = {}\nt.a = 1":                       `f:2: "t" is already set on line 1`,
	"a = 1\nb = word\nc = 1":                "f:2: not valid TOML",
	"a = 1\nb = \"open\nc = 1":              "f:2: not valid TOML",
	"a = 1\nb = 010":                        "f:2: not valid TOML",
	"\na = [“x”]":                           `f:2: not valid TOML: unexpected '\u201c'; use plain ASCII quotes`,
	"a" + strings.Repeat(".a", 20) + " = 1": "f:1: nested more than 16 deep",
	"a = " + strings.Repeat("[", 20) + strings.Repeat("]", 20): "f:1: nested more than 16 deep",
}

func TestFaultsArePlaced(t *testing.T) {
	for text, want := range faults {
		_, err := Parse("f", []byte(text))
		require.ErrorContains(t, err, want, text)
	}
	_, err := Parse("f", []byte("a = "+strings.Repeat("[", 1<<20)))
	require.ErrorContains(t, err, "nested more than")
}

// FuzzParse holds Parse to the library's decoder: what that takes, Parse takes.
func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	for text := range faults {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var reference map[string]any
		referenceErr := toml.Unmarshal(text, &reference)
		doc, err := Parse("f", text)
		switch {
		case err != nil:
			var placed *textfile.Error
			require.ErrorAs(t, err, &placed)
			require.Positive(t, placed.Line)
			require.True(t, referenceErr != nil || strings.Contains(err.Error(), "nested"), err)
		case referenceErr == nil:
			require.Len(t, doc.items, len(reference))
		default:
			require.NotContains(t, referenceErr.Error(), "already")
		}
	})
}
