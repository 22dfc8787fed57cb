package rootfs

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestJoin(t *testing.T) {
	root := filepath.Join(t.TempDir(), "root")
	require.NoError(t, os.Symlink(t.TempDir(), root))
	require.NoError(t, os.Mkdir(filepath.Join(root, "odm"), 0o755))
	for link, target := range map[string]string{
		"vendor": "/system/vendor", "odm/etc": "/vendor/odm/etc", "odm/near": "../product", "out": "../../etc", "loop": "loop",
	} {
		require.NoError(t, os.Symlink(target, filepath.Join(root, link)))
	}
	for name, want := range map[string]string{
		"system/build.prop": "system/build.prop",
		"/odm/etc/a.xml":    "system/vendor/odm/etc/a.xml",
		"odm/near/a":        "product/a",
		"out/a":             "etc/a",
		"loop/a":            "loop/a",
	} {
		assert.Equal(t, filepath.Join(root, want), Join(root, name), name)
	}
}
