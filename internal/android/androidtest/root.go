// Package androidtest builds stand-ins for an Android system in a directory:
// its files, its property area, and the sockets of init and logd.
package androidtest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Root is a directory that stands for Android's "/".
type Root struct {
	Dir string
	t   testing.TB
}

// NewRoot returns an empty Root whose path is short enough to hold sockets.
func NewRoot(t testing.TB) *Root {
	t.Helper()
	dir, err := os.MkdirTemp("", "android")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return &Root{Dir: dir, t: t}
}

// Path returns where name is, having made its directory.
func (r *Root) Path(name string) string {
	r.t.Helper()
	path := filepath.Join(r.Dir, name)
	require.NoError(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	return path
}

// Write creates or replaces a file in one step, and returns its path.
func (r *Root) Write(name, content string) string {
	r.t.Helper()
	path, draft := r.Path(name), r.Path("draft")
	require.NoError(r.t, os.WriteFile(draft, []byte(content), 0o644))
	require.NoError(r.t, os.Rename(draft, path))
	return path
}

// SetProperties writes a property area of one file, with no index.
func (r *Root) SetProperties(props map[string]string) {
	r.t.Helper()
	r.Write("dev/__properties__/u:object_r:default_prop:s0", string(Area(props)))
}
