package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestGenerate(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, generate(dir))
	for name, want := range map[string]string{
		"man/svcctl.1": "svcctl-doctor(1)", "man/svcctl-call.1": "afd PATH", "man/svcctl-setup.1": "--group",
		"completions/svcctl.bash": "__start_svcctl", "completions/svcctl.zsh": "#compdef svcctl", "completions/svcctl.fish": "complete -c svcctl",
	} {
		text, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		assert.Contains(t, string(text), want, name)
	}
}
