package rig

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// Dir is like TempDir, but every user can read the directory, and its path is short enough for a socket.
func Dir(tb testing.TB) string {
	tb.Helper()
	dir, err := publicDir()
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func publicDir() (string, error) {
	dir, err := os.MkdirTemp("", "rig")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}

// Root returns the module's directory.
func Root(tb testing.TB) string {
	tb.Helper()
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatalf("no go.mod above %q", startDir)
	return ""
}

var (
	startDir, _ = os.Getwd()
	building    sync.Mutex
)

// Program returns the path of the program in a directory of the module, such as "cmd/svcctl" or "examples/hello/server".
// On the host the first call builds it.
func Program(tb testing.TB, pkg string) string {
	tb.Helper()
	if InGuest() {
		path := filepath.Join("/rig/bin", pkg)
		require.FileExists(tb, path, "%s was not built for the guest", pkg)
		return path
	}
	require.NotEmpty(tb, scratch, "TestMain must call rig.Main")
	building.Lock()
	defer building.Unlock()
	path := filepath.Join(scratch, pkg)
	if _, err := os.Stat(path); err == nil {
		return path
	}
	require.NoError(tb, dependOnSource(Root(tb)))
	build := exec.CommandContext(tb.Context(), "go", "build", "-ldflags=-s", "-o", path, "./"+pkg)
	build.Dir = Root(tb)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	out, err := build.CombinedOutput()
	require.NoError(tb, err, "building %s:\n%s", pkg, out)
	return path
}

// dependOnSource opens every source directory. The go command caches a test's result until something that the test
// itself opened changes, and would otherwise report an old pass for a changed program.
func dependOnSource(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		if os.IsNotExist(err) {
			return nil
		}
		return err
	})
}
