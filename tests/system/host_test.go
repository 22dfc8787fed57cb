package system

import (
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/tests/internal/vm"
)

var (
	wanted = flag.Bool("guests", false, "boot the guests")
	inside = flag.Bool("inside", false, "this is the guest: change the system at will")
)

const (
	version    = "v1.2.3"
	debFile    = "/opt/servicemanager.deb"
	guestLimit = 40 * time.Minute
)

// testUnit runs the test when the boot is complete, and then ends the guest.
const testUnit = `[Unit]
Wants=multi-user.target
After=multi-user.target
SuccessAction=reboot-immediate
FailureAction=reboot-immediate

[Service]
Type=oneshot
ExecStart=/bin/sh -c 'stty raw 115200; /opt/system.test -inside -test.v -test.run "$$0"; stty raw' '%s'
TTYPath=/dev/ttyS1
StandardInput=tty
`

// guest is a machine to test in.
type guest struct {
	kernel  func(*testing.T) vm.Kernel
	prepare string // shell commands to run in its root before it boots
}

// enter returns true in the guest. On the host it runs the calling test in the guest, and returns false.
func (g guest) enter(t *testing.T) bool {
	if *inside {
		t.Cleanup(func() { showJournalIfFailed(t) })
		return true
	}
	if !*wanted {
		t.Skip("slow: run make test-systemd or make test-binderfs")
	}
	kernel := g.kernel(t)
	var output strings.Builder
	machine := vm.Machine{
		Kernel: kernel.Image, Initrd: g.pack(t, kernel), Output: io.MultiWriter(&output, t.Output()),
		KernelArgs: []string{"systemd.unit=test.service", "systemd.default_timeout_start_sec=600", "systemd.mask=getty.target"},
	}
	ctx, cancel := context.WithTimeout(t.Context(), guestLimit)
	defer cancel()
	console, err := machine.Run(ctx)
	if err != nil || !strings.Contains(output.String(), "--- PASS: "+t.Name()+" ") {
		t.Errorf("the test did not pass in the guest (QEMU: %v); its console:\n%s", err, console)
	}
	return false
}

func (g guest) pack(t *testing.T, kernel vm.Kernel) string {
	work := t.TempDir()
	build(t, "make", "dist-deb-amd64", "DIST_DIR="+work, "VERSION="+version)
	build(t, "go", "test", "-c", "-trimpath", "-o", work+"/system.test", "./tests/system")
	build(t, "go", "build", "-trimpath", "-o", work+"/hello/", "./examples/hello/server", "./examples/hello/client")
	sources := map[string]string{
		"/init":                  "guest/init.sh",
		"/root.tar":              cached(t, "root.sh"),
		"/files" + debFile:       work + "/servicemanager_" + version[1:] + "_amd64.deb",
		"/files/opt/system.test": work + "/system.test",
		"/files/opt/hello":       work + "/hello",
		"/files/opt/linux.md":    "../../docs/linux.md",
	}
	if kernel.Binder != "" {
		sources["/binder_linux.ko"] = kernel.Binder
	}
	var files vm.Archive
	for name, source := range sources {
		require.NoError(t, files.AddTree(name, source))
	}
	busybox, err := vm.Need(t.Context(), "busybox", "busybox-static")
	require.NoError(t, err)
	require.NoError(t, files.AddProgram(t.Context(), "/bin/busybox", busybox))
	files.AddData("/files/prepare.sh", 0o644, []byte(g.prepare))
	files.AddData("/files/etc/systemd/system/test.service", 0o644, fmt.Appendf(nil, testUnit, t.Name()+"$$"))
	require.NoError(t, files.WriteFile(work+"/initrd"))
	return work + "/initrd"
}

// build runs a command at the top of the repository.
func build(t *testing.T, command string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command, args...)
	cmd.Dir = "../.."
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s\n%s", cmd, out)
}

// cached returns the output of a script in guest, which runs only if it or its inputs have changed.
func cached(t *testing.T, script string, inputs ...string) string {
	dir, err := vm.CacheDir("system", strings.TrimSuffix(script, ".sh"))
	require.NoError(t, err)
	unlock, err := vm.Lock(dir)
	require.NoError(t, err)
	defer unlock()

	recipe := read(t, "guest/"+script)
	for _, input := range inputs {
		recipe += read(t, "guest/"+input)
	}
	file := filepath.Join(dir, fmt.Sprintf("%.6x", sha256.Sum256([]byte(recipe))))
	if _, err := os.Stat(file); err != nil {
		t.Logf("building %s, which takes minutes", file)
		build(t, "tests/system/guest/"+script, file)
	}
	return file
}

// debianKernel has binder as a module, and no binderfs.
func debianKernel(t *testing.T) vm.Kernel {
	kernel, err := vm.DebianKernel(t.Context(), "6.12", "amd64")
	require.NoError(t, err)
	return kernel
}

func binderfsKernel(t *testing.T) vm.Kernel {
	return vm.Kernel{Image: cached(t, "kernel.sh", "kernel.config")}
}
