package binderfs

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func tree(t *testing.T, files map[string]string) string {
	t.Helper()
	root := t.TempDir()
	for name, text := range files {
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o755))
	}
	return root
}

func TestPath(t *testing.T) {
	for name, want := range map[string]string{"binder": "/dev/binder", "/dev//binderfs/anbox-binder": "/dev/binderfs/anbox-binder"} {
		got, err := Path(name)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, name := range []string{"", "..", "/dev/", "a,b", "a b", "a\n", "binder-control"} {
		_, err := Path(name)
		assert.Error(t, err, name)
	}
}

func TestLoadModuleKeepsConfiguredDevices(t *testing.T) {
	dir := tree(t, map[string]string{"modprobe": `#!/bin/sh
if [ "$1" = -c ]; then
	echo 'options other devices=wrong'
	echo 'options binder_linux debug_mask=0 devices="binder,anbox-binder"'
else
	echo "$@" >"$0.args"
fi
`})
	t.Setenv("PATH", dir)
	s := setup{paths: []string{"/dev/vndbinder", "/dev/own"}}
	require.NoError(t, s.loadModule(t.Context()))
	args, err := os.ReadFile(filepath.Join(dir, "modprobe.args"))
	require.NoError(t, err)
	assert.Equal(t, "binder_linux devices=binder,hwbinder,vndbinder,anbox-binder,own\n", string(args))

	t.Setenv("PATH", tree(t, map[string]string{"modprobe": "#!/bin/sh\necho not found; exit 1\n"}))
	assert.ErrorContains(t, s.loadModule(t.Context()), "not found")
}

func TestConfigurationFiles(t *testing.T) {
	dir := tree(t, map[string]string{"a.conf": "#options binder_linux devices=old\noptions\tbinder-linux devices=a", "b.conf": "options binder_linux devices=b\n"})
	assert.Equal(t, []string{"a", "b"}, configuredNames(string(readAll(dir+"/*.conf"))))
}

func TestNodeFor(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Symlink("/dev/binderfs/anbox-binder", filepath.Join(dir, "binder")))
	require.NoError(t, os.Symlink("elsewhere", filepath.Join(dir, "vndbinder")))
	assert.Equal(t, "/dev/binderfs/anbox-binder", nodeFor(filepath.Join(dir, "binder")))
	assert.Equal(t, "/dev/binderfs/vndbinder", nodeFor(filepath.Join(dir, "vndbinder")))
	assert.Equal(t, "/dev/binderfs/own", nodeFor("/dev/binderfs/own"))
}

func TestReplaceTakesOnlyABinderDevice(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "binder")
	err := replace(path, func(draft string) error { return os.Symlink(os.DevNull, draft) })
	assert.ErrorContains(t, err, path+": not a binder device")
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}
