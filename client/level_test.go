package client

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

func TestTheSystemTellsWhatProbingCannot(t *testing.T) {
	for _, c := range []struct {
		probed, sdk string
		want        int
	}{
		{"28", "23", 23}, {"31", "32", 32}, {"34", "35", 35}, {"36", "37", 37},
		{"30", "34", 30}, // a container's manager, or an older vendor's
		{"34", "", 34},
	} {
		root := t.TempDir()
		if c.sdk != "" {
			require.NoError(t, os.Mkdir(filepath.Join(root, "system"), 0o755))
			require.NoError(t, os.WriteFile(filepath.Join(root, "system/build.prop"), []byte("ro.build.version.sdk="+c.sdk+"\n"), 0o644))
		}
		probed, err := dialect.Parse(c.probed)
		require.NoError(t, err)
		assert.Equal(t, c.want, parcelRelease(probed, root).API, "%+v", c)
	}
}
