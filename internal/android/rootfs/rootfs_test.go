package rootfs

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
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

func TestJoinInADump(t *testing.T) {
	root := fixture.Tree(t, map[string]string{
		"system/system/build.prop":      "a=b",
		"system/system/vendor":          "/vendor",
		"system/system/product/a":       "word",
		"system/product":                "/system/product",
		"system/odm/etc":                "/vendor/odm/etc\n",
		"system/default.prop":           "system/build.prop",
		"system/vendor/.keep":           "",
		"system/system/system_ext/a":    "",
		"vendor/odm/etc/manifest.xml":   "manifest_a.xml",
		"vendor/odm/etc/manifest_a.xml": "<manifest/>",
	})
	for name, want := range map[string]string{
		"system/build.prop":    "system/system/build.prop",
		"default.prop":         "system/system/build.prop",
		"system/vendor/a":      "vendor/a",
		"product/a":            "system/system/product/a",
		"system_ext/a":         "system/system/system_ext/a",
		"odm/etc/manifest.xml": "vendor/odm/etc/manifest_a.xml",
		"apex/a":               "system/apex/a",
	} {
		assert.Equal(t, filepath.Join(root, want), Join(root, name), name)
	}
}
