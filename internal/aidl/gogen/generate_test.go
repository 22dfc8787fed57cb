package gogen

import (
	"go/format"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// What generated code does is tested in tests/aidl, and the options in cmd/aidl2go.

func FuzzGenerate(f *testing.F) {
	f.Add("/** Caf\xe9 \x00\n * # A\n *   1. b\n * @deprecated\n * +build x */ enum E { /** \ufeff\x1b */ A = 1 << 2, B }")
	f.Add("package a; union U { @nullable U[2] u; int[] a = {1}; const float F = -1e3f; }")
	f.Add("interface I { P f(inout P p, out I[] i) = 3; parcelable P { char c = '\\''; ParcelableHolder h; } }")
	f.Add(`parcelable T; @SensitiveData interface I { @EnforcePermission(anyOf={"A"}) Map<String, T[]> f(out List l, in Bundle b); }`)
	path := filepath.Join(f.TempDir(), "F.aidl")
	f.Fuzz(func(t *testing.T, text string) {
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		files, err := model.Load([]string{path}, model.Options{})
		if err != nil {
			return
		}
		outputs, _, err := Generate(files, Options{Package: "p"})
		if err != nil {
			require.NotContains(t, err.Error(), "aidl2go has a bug")
			return
		}
		for _, output := range outputs {
			formatted, err := format.Source(output.Source)
			require.NoError(t, err)
			require.Equal(t, string(formatted), string(output.Source))
		}
	})
}
