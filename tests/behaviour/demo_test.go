package behaviour

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestDemo(t *testing.T) {
	var dir string
	for _, pkg := range []string{"cmd/servicemanager", "cmd/svcctl", "examples/hello/server", "examples/hello/client"} {
		dir = strings.TrimSuffix(rig.Program(t, pkg), pkg)
	}
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		result := rig.Run(t, exec.Command("sh", "demo.sh", dir, dev.String()))
		assert.Zero(t, result.Code, result.Stderr)
		assert.Contains(t, result.Stdout, "$ client\n42\n")
		assert.Contains(t, result.Stdout, "Service hello: not found")
	})
}
