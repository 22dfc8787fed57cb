package doctor

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDoctorWithoutDriver(t *testing.T) {
	e := examination{machine: t.TempDir()}
	f := e.missingDevice("/dev/absent")
	assert.Equal(t, "no_driver", f.Code)
	assert.Contains(t, f.Cure, "CONFIG_ANDROID_BINDER_IPC")

	modules := filepath.Join(e.machine, "lib/modules")
	require.NoError(t, os.MkdirAll(modules, 0o755))
	require.NoError(t, os.WriteFile(filepath.Join(modules, "modules.dep"), []byte("kernel/binder_linux.ko.xz:\n"), 0o644))
	f = e.missingDevice("/dev/absent")
	assert.Equal(t, "no_driver", f.Code)
	assert.Contains(t, f.Cure, "svcctl setup")
}
