package vm

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strings"
)

const daemon = "cmd/servicemanager"

// builder compiles the module's packages for the guest. Packages are named by their directory in the module.
type builder struct {
	root string
	arch string
	race bool
}

// ModuleRoot returns the directory of the module that the current directory belongs to.
func ModuleRoot(ctx context.Context) (string, error) {
	dir, err := output(exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}"))
	return strings.TrimSpace(dir), err
}

// list returns the packages that match the patterns and for which the template condition holds.
func (b builder) list(ctx context.Context, condition string, patterns ...string) ([]string, error) {
	cmd := exec.CommandContext(ctx, "go", append([]string{"list", "-e", "-f", "{{if " + condition + "}}{{.Dir}}{{end}}"}, patterns...)...)
	cmd.Dir = b.root
	out, err := output(cmd)
	var packages []string
	for dir := range strings.Lines(out) {
		packages = append(packages, strings.TrimPrefix(strings.TrimSpace(dir), b.root+"/"))
	}
	return packages, err
}

// addProgram builds a main package into /rig/bin. A 386 run is about 32-bit clients
// of the 64-bit daemon. An arm run is 32-bit throughout, as a watch is.
func (b builder) addProgram(ctx context.Context, files *Archive, pkg string) error {
	if pkg == daemon && b.arch == "386" {
		b.arch = "amd64"
	}
	return b.add(ctx, files, path.Join("/rig/bin", pkg), pkg, "build")
}

func (b builder) addTest(ctx context.Context, files *Archive, pkg string) error {
	return b.add(ctx, files, testBinary(pkg), pkg, "test", "-c", "-vet=off")
}

func testBinary(pkg string) string { return path.Join("/rig/test", pkg+".test") }

// add keeps its output in the cache, because the go command does not link again what is up to date.
func (b builder) add(ctx context.Context, files *Archive, name, pkg string, args ...string) error {
	checkout := sha256.Sum256([]byte(b.root))
	dir, err := CacheDir("build", fmt.Sprintf("%x-%s-%t", checkout[:4], b.arch, b.race), name)
	if err != nil {
		return err
	}
	unlock, err := Lock(dir)
	if err != nil {
		return err
	}
	defer unlock()
	binary, cgo := filepath.Join(dir, "binary"), "0"
	if b.race {
		if _, err := Need(ctx, "gcc", "gcc", "libc6-dev"); err != nil {
			return err
		}
		args, cgo = append(args, "-race"), "1"
	}
	cmd := exec.CommandContext(ctx, "go", append(args, "-ldflags=-s", "-o", binary, "./"+pkg)...)
	cmd.Dir = b.root
	cmd.Env = append(os.Environ(), "GOOS=linux", "GOARCH="+b.arch, "GOAMD64=v1", "GOARM=7", "CGO_ENABLED="+cgo)
	if _, err := output(cmd); err != nil {
		return err
	}
	return files.AddProgram(ctx, name, binary)
}
