package differential

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/tests/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"player": runPlayer, "echo": runEcho}) }

// requireSame shows the first difference, and what led to it.
func requireSame(t *testing.T, want, got []string) {
	t.Helper()
	for i := range min(len(want), len(got)) {
		if want[i] != got[i] {
			require.Equal(t, want[i], got[i], "step %d, after:\n%s", i, strings.Join(want[max(0, i-60):i], "\n"))
		}
	}
	require.Len(t, got, len(want))
}
