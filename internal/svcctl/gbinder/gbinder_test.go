package gbinder

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

func load(t *testing.T, files map[string]string) Config {
	t.Helper()
	root := t.TempDir()
	for name, text := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
	}
	return Load(root)
}

func spoken(s Setting) string {
	var names []string
	for _, release := range dialect.Releases {
		if release.API >= 28 && s.Speaks(release) {
			names = append(names, release.Name)
		}
	}
	return strings.Join(names, " ")
}

func TestAPILevels(t *testing.T) {
	for level, want := range map[string]string{
		"27": "28", "28": "28", "29": "29", "30": "30 33 34 35-qpr0", "32": "31 32", "34": "30 33 34 35-qpr0",
		"35": "35-qpr1 35-qpr2", "40": "36 37",
	} {
		s, found := load(t, map[string]string{mainFile: "[General]\r\nApiLevel = " + level}).For("/dev/binder")
		assert.True(t, found)
		assert.Equal(t, want, spoken(s), level)
	}
}

func TestPrecedence(t *testing.T) {
	c := load(t, map[string]string{
		mainFile:                    "[General]\nApiLevel=28\n[Protocol]\nDefault=aidl2\n/dev/own=aidl3\n#/dev/binder=hidl\n",
		"etc/gbinder.d/a.conf":      "[General]\nApiLevel=29\n",
		"etc/gbinder.d/b.conf":      "[General]\nApiLevel=31\n[ServiceManager]\n/dev/own = AIDL6\n",
		"etc/gbinder.d/c.conf.orig": "[General]\nApiLevel=36\n",
	})
	s, _ := c.For("/dev/binder")
	assert.Equal(t, "31 32", spoken(s))
	assert.Regexp(t, "^set 'ApiLevel = 34' .*/b.conf$", s.Cure(dialect.Android14))

	s, found := c.For("/dev/own")
	assert.True(t, found)
	assert.Equal(t, "36 37", spoken(s))
	assert.Contains(t, s.Cure(dialect.Android10), "'/dev/own = aidl2' under [Protocol]")

	_, found = c.For("/dev/other")
	assert.False(t, found)
}

func TestWithoutConfiguration(t *testing.T) {
	_, found := load(t, nil).For("/dev/binder")
	assert.False(t, found)
	s, found := load(t, map[string]string{"usr/lib/aarch64-linux-gnu/libgbinder.so.1": ""}).For("/dev/binder")
	assert.True(t, found)
	assert.Empty(t, s.File)
	assert.Equal(t, "28", spoken(s))
}
