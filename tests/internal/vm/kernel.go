package vm

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Kernel is an x86-64 kernel on the host's disk.
type Kernel struct {
	Image  string // the bzImage
	Binder string // the uncompressed binder module; empty if the driver is built in
}

// DebianKernel returns Debian's kernel of a series, such as "6.1" or "6.12". The first call downloads it.
func DebianKernel(ctx context.Context, series string) (Kernel, error) {
	dir, err := CacheDir("kernel", series)
	if err != nil {
		return Kernel{}, err
	}
	unlock, err := Lock(dir)
	if err != nil {
		return Kernel{}, err
	}
	defer unlock()
	k := Kernel{Image: filepath.Join(dir, "vmlinuz"), Binder: filepath.Join(dir, "binder_linux.ko")}
	if _, err := os.Stat(k.Image); err == nil {
		return k, nil
	}
	fmt.Fprintf(os.Stderr, "vm: unpacking Debian's %s kernel into %s\n", series, dir)
	err = k.download(ctx, series)
	if err != nil && apt(ctx, "update") == nil { // The package lists may be absent or stale.
		err = k.download(ctx, series)
	}
	if err != nil {
		return Kernel{}, fmt.Errorf("no %s kernel; use Debian 12, or put vmlinuz and binder_linux.ko in %s: %w", series, dir, err)
	}
	return k, nil
}

// unpackKernel moves the image last: its presence marks a complete download.
const unpackKernel = `
apt-get -o Acquire::Retries=3 download "$1"
dpkg-deb --fsys-tarfile ./*.deb | tar -x --wildcards '*/vmlinuz*' '*/binder_linux.ko*'
xz -dcf "$(find . -name 'binder_linux.ko*')" >"$2"
mv "$(find . -type f -name 'vmlinuz*' | head -n 1)" "$3"
`

func (k Kernel) download(ctx context.Context, series string) error {
	name, err := kernelPackage(ctx, series)
	if err != nil {
		return err
	}
	if _, err := Need(ctx, "xz", "xz-utils"); err != nil {
		return err
	}
	work, err := os.MkdirTemp(filepath.Dir(k.Image), "download")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	cmd := exec.CommandContext(ctx, "sh", "-ec", unpackKernel, "sh", name, k.Binder, k.Image)
	cmd.Dir = work
	_, err = output(cmd)
	return err
}

// kernelPackage finds the newest kernel of a series by asking what Debian's meta-packages depend on.
func kernelPackage(ctx context.Context, series string) (string, error) {
	for _, meta := range []string{"linux-image-amd64", "linux-image-" + series + "-amd64"} {
		depends, err := output(exec.CommandContext(ctx, "apt-cache", "depends", meta))
		if err != nil {
			continue
		}
		for word := range strings.FieldsSeq(depends) {
			if strings.HasPrefix(word, "linux-image-"+series+".") {
				return word, nil
			}
		}
	}
	return "", fmt.Errorf("apt offers no linux-image-%s package", series)
}
