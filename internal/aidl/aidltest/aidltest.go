// Package aidltest puts .aidl text on disk for tests.
package aidltest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Files maps relative paths to contents.
type Files map[string]string

// Enter writes the files into a new directory, and makes that the current one until the test ends.
func (files Files) Enter(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
	for path, text := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	}
}
