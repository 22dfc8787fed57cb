package vm

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Kernel is a kernel on the host's disk.
type Kernel struct {
	Arch    string // amd64, which is the default, or arm64
	Image   string // the vmlinuz
	Binder  string // the uncompressed binder module; empty if the driver is built in
	Modules string // a directory with those for vsock and veth, if the kernel needs any
	Busybox string // a static one that the kernel can run; empty for the host's
}

// DebianKernel returns Debian's kernel of a series, such as "6.1" or "6.12", for
// amd64 or arm64. The first call downloads it.
func DebianKernel(ctx context.Context, series, arch string) (Kernel, error) {
	dir, err := CacheDir("kernel", strings.TrimSuffix(series+"-"+arch, "-amd64"))
	if err != nil {
		return Kernel{}, err
	}
	unlock, err := Lock(dir)
	if err != nil {
		return Kernel{}, err
	}
	defer unlock()
	k := Kernel{Arch: arch, Image: filepath.Join(dir, "vmlinuz"), Binder: filepath.Join(dir, "binder_linux.ko")}
	k.Modules = filepath.Join(dir, "modules")
	files := "vmlinuz, binder_linux.ko and a directory modules"
	if arch != "amd64" {
		k.Busybox, files = filepath.Join(dir, "busybox"), "a static busybox, "+files
	}
	_, noImage := os.Stat(k.Image)
	if _, noModules := os.Stat(k.Modules); noImage == nil && noModules == nil {
		return k, nil
	}
	fmt.Fprintf(os.Stderr, "vm: unpacking Debian's %s kernel for %s into %s\n", series, arch, dir)
	if err := k.download(ctx, series); err != nil {
		return Kernel{}, fmt.Errorf("no %s kernel; use Debian 12, or put %s in %s: %w", series, files, dir, err)
	}
	return k, nil
}

//go:embed download.sh
var downloadScript string

func (k Kernel) download(ctx context.Context, series string) error {
	if _, err := Need(ctx, "xz", "xz-utils"); err != nil {
		return err
	}
	work, err := os.MkdirTemp(filepath.Dir(k.Image), "download")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	cmd := exec.CommandContext(ctx, "sh", "-es", series, k.Arch, k.Image, k.Binder, k.Busybox, k.Modules)
	cmd.Dir, cmd.Stdin = work, strings.NewReader(downloadScript)
	_, err = output(cmd)
	return err
}
