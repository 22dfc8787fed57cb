package glob

import (
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOtherPatternLanguagesAreRefused(t *testing.T) {
	for _, pattern := range []string{"", "media.?", "media.[ab]", `media\..*`, "a|b", "media.drm ", "a,b", "a\u200b"} {
		_, err := Parse(pattern)
		assert.Error(t, err, "%q", pattern)
	}
}

// A backtracking matcher would not finish this.
func TestManyStars(t *testing.T) {
	pattern, err := Parse(strings.Repeat("*a", 60) + "*b")
	require.NoError(t, err)
	assert.False(t, pattern.Matches(strings.Repeat("a", 127)))
	assert.True(t, pattern.Matches(strings.Repeat("a", 126)+"b"))
}

func FuzzMatches(f *testing.F) {
	for _, pattern := range []string{"*", "**", "media", "media.*", "*.drm", "a*a", "a*b*a", "*/default"} {
		for _, name := range []string{"", "a", "aa", "aba", "ab", "media", "mediaX", "media.", "media.drm", "media.I/default"} {
			f.Add(pattern, name)
		}
	}
	f.Fuzz(func(t *testing.T, text, name string) {
		pattern, err := Parse(text)
		if err != nil || !utf8.ValidString(name) {
			t.Skip()
		}
		reference := regexp.MustCompile("(?s)^" + strings.ReplaceAll(regexp.QuoteMeta(text), `\*`, ".*") + "$")
		require.Equal(t, reference.MatchString(name), pattern.Matches(name))
	})
}
