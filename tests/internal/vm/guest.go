package vm

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

//go:embed init.sh
var initScript []byte

const (
	passwd = "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n"
	groups = "root:x:0:\nbinder:x:900:\nnogroup:x:65534:\n"

	startMark = "guest-started"
	exitMark  = "guest-exit "
)

// Guest runs a shell script as root on a real binder driver. The script finds busybox, the driver's debug files,
// /dev/binder, /dev/hwbinder and /dev/vndbinder, and the further devices that package rig hands out.
type Guest struct {
	Kernel            Kernel
	KernelArgs        []string
	CountInstructions bool // see [Machine]
	Files             Archive
	Script            string
	Output            io.Writer // receives the script's standard output and standard error
}

// Run boots the guest and returns the script's exit status. It may be called once.
func (g *Guest) Run(ctx context.Context) (status int, err error) {
	work, err := os.MkdirTemp("", "guest")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(work)
	machine := Machine{
		Arch: g.Kernel.Arch, Kernel: g.Kernel.Image, Initrd: filepath.Join(work, "initrd"),
		KernelArgs: g.KernelArgs, CountInstructions: g.CountInstructions, Output: g.Output,
	}
	if err := g.pack(ctx, machine.Initrd); err != nil {
		return 0, err
	}
	console, err := machine.Run(ctx)
	if err == nil && !strings.Contains(console, startMark) {
		// A kernel that crashes before the script starts says nothing about the script.
		fmt.Fprintf(os.Stderr, "vm: the kernel did not boot; trying once more. Its console:\n%s\n", console)
		console, err = machine.Run(ctx)
	}
	if err == nil {
		status, err = exitStatus(console)
	}
	if err != nil {
		return 0, fmt.Errorf("%w\nconsole:\n%s", err, console)
	}
	return status, nil
}

func (g *Guest) pack(ctx context.Context, file string) (err error) {
	busybox := g.Kernel.Busybox
	if busybox == "" {
		if busybox, err = Need(ctx, "busybox", "busybox-static"); err != nil {
			return err
		}
	}
	if err := g.Files.AddProgram(ctx, "/bin/busybox", busybox); err != nil {
		return err
	}
	if g.Kernel.Binder != "" {
		if err := g.Files.AddTree("/rig/binder.ko", g.Kernel.Binder); err != nil {
			return err
		}
	}
	if g.Kernel.Modules != "" {
		if err := g.Files.AddTree("/rig/modules", g.Kernel.Modules); err != nil {
			return err
		}
	}
	g.Files.AddData("/init", 0o755, initScript)
	g.Files.AddData("/rig/script", 0o644, []byte(g.Script+"\n"))
	g.Files.AddData("/etc/passwd", 0o644, []byte(passwd))
	g.Files.AddData("/etc/group", 0o644, []byte(groups))
	return g.Files.WriteFile(file)
}

func exitStatus(console string) (int, error) {
	_, rest, found := strings.Cut(console, exitMark)
	if !found {
		return 0, errors.New("the guest stopped before its script ended")
	}
	digits, _, _ := strings.Cut(rest, ";")
	return strconv.Atoi(digits)
}
