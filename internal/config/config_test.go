package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, text string) (*Config, error) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "c.toml")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	return Read(file)
}

func TestFirstMatchWins(t *testing.T) {
	c, err := read(t, "\ufeffuser = true\r\n"+`
[[lazy]]
names = ["hello", "media.drm"]
unit = "hello.service"
[[lazy]]
names = ["media.*"]
unit = "media@all.service"`)
	require.NoError(t, err)
	assert.True(t, c.User)
	for name, want := range map[string]string{"hello": "hello.service", "media.drm": "hello.service", "media.a/b": "media@all.service", "hello2": ""} {
		unit, ok := c.UnitFor(name)
		assert.Equal(t, want, unit)
		assert.Equal(t, want != "", ok)
	}
}

func TestEmptyFile(t *testing.T) {
	c, err := read(t, "# nothing yet\n")
	require.NoError(t, err)
	assert.Equal(t, &Config{}, c)
}

func TestFaults(t *testing.T) {
	const entry = "[[lazy]]\nnames = ['a']\n"
	for text, want := range map[string]string{
		"\nlazzy = 1":                   `:2: unknown key "lazzy"`,
		"user = 'me'":                   `:1: "user" needs true or false`,
		"[lazy]":                        ":1: \"lazy\" must be a list",
		"[[lazy]]\nunit = 'a.service'":  ":1: this entry matches no name",
		"[[lazy]]\nnames = 'a'":         `:2: "names" needs a list`,
		"[[lazy]]\nnames = [\n'']":      ":3: ",
		entry:                           `:1: "unit" is missing`,
		entry + "units = 'a.service'":   `:3: unknown key "units"`,
		entry + "unit = 'hello'":        `:3: "hello" does not end in a type of unit; write "hello.service"`,
		entry + "unit = '/a/b.service'": `:3: "/a/b.service" is not a unit's name`,
		entry + "unit = 'a@.service'":   `:3: "a@.service" is a template`,
	} {
		_, err := read(t, text)
		assert.ErrorContains(t, err, "c.toml"+want)
	}
}
