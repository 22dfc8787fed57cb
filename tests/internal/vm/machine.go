package vm

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
)

// Machine is an emulated computer with 2 GiB of memory, two processors and two serial ports.
type Machine struct {
	Arch       string   // amd64, which is the default, or arm64
	Kernel     string   // the vmlinuz
	Initrd     string   // optional
	Disk       string   // optional raw image, seen as virtio disk /dev/vda; the guest's writes are discarded
	KernelArgs []string // added to the kernel's command line
	QEMUArgs   []string // added to QEMU's, where a later -m or -smp wins

	// CountInstructions leaves one processor and makes each instruction last one guest nanosecond, so timings repeat.
	CountInstructions bool

	// Output receives what the guest writes to /dev/ttyS1, as it is written.
	Output io.Writer
}

// board is what differs between the architectures.
type board struct {
	qemu, qemuPackage string
	cpu, countingCPU  string
	args              []string
	kernelArgs        string
}

var boards = map[string]board{
	"amd64": {
		qemu: "qemu-system-x86_64", qemuPackage: "qemu-system-x86", cpu: "qemu64,+rdrand", countingCPU: "max",
		args: []string{"-serial", "chardev:console", "-serial", "chardev:output"},
		// On a busy host the kernel's test of the timer interrupt runs late, and it panics.
		kernelArgs: "no_timer_check",
	},
	"arm64": {
		// This processor, a phone's, also runs 32-bit programs.
		qemu: "qemu-system-aarch64", qemuPackage: "qemu-system-arm", cpu: "cortex-a76", countingCPU: "cortex-a76",
		// The board's one serial port is the console until the kernel has found a PC's two on the PCI bus.
		args:       []string{"-machine", "virt", "-serial", "chardev:console", "-device", "pci-serial-2x,chardev1=console,chardev2=output"},
		kernelArgs: "earlycon",
	},
}

// Run boots the machine and waits until it powers off, its kernel panics or ctx ends.
// It returns what was written to the console, /dev/ttyS0, even with an error.
func (m *Machine) Run(ctx context.Context) (console string, err error) {
	board := boards[cmp.Or(m.Arch, "amd64")]
	qemu, err := Need(ctx, board.qemu, board.qemuPackage)
	if err != nil {
		return "", err
	}
	work, err := os.MkdirTemp("", "vm")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(work)
	consoleFile := filepath.Join(work, "console")

	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, qemu, m.arguments(board, consoleFile)...)
	cmd.Stdout, cmd.Stderr = m.Output, &stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread() // Pdeathsig fires when the thread that forked ends.
	defer runtime.UnlockOSThread()
	if err = cmd.Run(); ctx.Err() != nil {
		err = fmt.Errorf("the guest was stopped: %w", context.Cause(ctx))
	} else if err != nil {
		err = fmt.Errorf("%s: %w\n%s", qemu, err, &stderr)
	}
	text, _ := os.ReadFile(consoleFile) // It is absent if QEMU did not start, which err reports.
	return strings.ReplaceAll(string(text), "\r", ""), err
}

func (m *Machine) arguments(board board, consoleFile string) []string {
	kernelArgs := "console=ttyS0 quiet oops=panic panic=-1 mitigations=off " + board.kernelArgs + " " + strings.Join(m.KernelArgs, " ")
	args := []string{
		"-nodefaults", "-display", "none", "-no-reboot", "-m", "2048",
		"-chardev", "file,id=console,mux=on,path=" + consoleFile, "-chardev", "stdio,id=output",
		"-kernel", m.Kernel, "-append", kernelArgs,
	}
	args = append(args, board.args...)
	if m.CountInstructions {
		args = append(args, "-cpu", board.countingCPU, "-smp", "1", "-icount", "shift=0,sleep=off")
	} else {
		// With a thread for each processor, QEMU 7.2 now and then crashes the booting kernel.
		args = append(args, "-cpu", board.cpu, "-smp", "2", "-accel", "tcg,thread=single")
	}
	if m.Initrd != "" {
		args = append(args, "-initrd", m.Initrd)
	}
	if m.Disk != "" {
		args = append(args, "-drive", "file="+m.Disk+",format=raw,if=virtio,snapshot=on")
	}
	return append(args, m.QEMUArgs...)
}
