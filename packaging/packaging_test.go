package packaging

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, file string) string {
	t.Helper()
	data, err := os.ReadFile(file)
	require.NoError(t, err)
	return string(data)
}

func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func run(t *testing.T, command string, args ...string) string {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"run", "../cmd/" + command}, args...)...).CombinedOutput()
	require.NoError(t, err, "%s", out)
	return string(out)
}

func TestManPagesHaveExactlyTheFlags(t *testing.T) {
	for command, page := range map[string]string{"servicemanager": "servicemanager.8", "aidl2go": "aidl2go.1"} {
		t.Run(command, func(t *testing.T) {
			flags := captures(`(?m)^  (-[\w-]+)`, run(t, command, "--help"))
			require.NotEmpty(t, flags)
			text := strings.ReplaceAll(read(t, "man/"+page), `\-`, "-")
			assert.ElementsMatch(t, flags, captures(`(?m)^\.T[PQ]\n\.B[IR]? (-[\w-]+)`, text))
		})
	}
}

// The two units are separate files so that each can be installed alone. They must not drift apart.
func TestTemplateIsTheMainUnitForAnotherDevice(t *testing.T) {
	want := strings.NewReplacer(
		"Binder service manager", "Binder service manager for /dev/%i",
		"/dev/binder", "/dev/%i",
		"@binder", "@%i",
		"--config /etc/servicemanager/config.toml ", "",
	).Replace(read(t, "../init/systemd/servicemanager.service"))
	assert.Equal(t, want, read(t, "../init/systemd/servicemanager@.service"))
}

func TestTheExampleInTheConfigurationIsValid(t *testing.T) {
	_, example, found := strings.Cut(read(t, "../init/systemd/config.toml"), "# [[lazy]]")
	require.True(t, found)
	file := t.TempDir() + "/config.toml"
	require.NoError(t, os.WriteFile(file, []byte("[[lazy]]"+strings.ReplaceAll(example, "\n# ", "\n")), 0o600))
	run(t, "servicemanager", "--check", "--config", file)
}
