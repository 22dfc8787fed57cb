package driver

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// WriteRead implements [abi.Conn].
func (k *kernel) WriteRead(x *abi.Exchange) error {
	args := &x.Args
	args.WriteSize, args.WriteConsumed, args.WriteBuffer = uint64(len(x.Write)), 0, addressOf(x.Write)
	args.ReadSize, args.ReadConsumed, args.ReadBuffer = uint64(len(x.Read)), 0, addressOf(x.Read)

	// A wait that a signal cuts short ends as an empty read: the driver has forgotten
	// any Interrupt that came with it, so the caller must look again. Unfinished writing
	// is retried with args as they are, or a transaction would be sent twice.
	var errno syscall.Errno
	for entry := x.Entry; ; entry = abi.Ordinary {
		switch entry {
		case abi.Raw:
			_, _, errno = syscall.RawSyscall6(unix.SYS_IOCTL, uintptr(k.fd), ioctlWriteRead, uintptr(unsafe.Pointer(args)), 0, 0, 0)
		case abi.Ordinary:
			_, _, errno = syscall.Syscall(unix.SYS_IOCTL, uintptr(k.fd), ioctlWriteRead, uintptr(unsafe.Pointer(args)))
		case abi.Blocking:
			errno = blockingWriteRead(uintptr(k.fd), args)
		}
		if errno != syscall.EINTR || args.WriteConsumed == args.WriteSize {
			break
		}
	}
	x.Written, x.Filled = int(args.WriteConsumed), int(args.ReadConsumed)
	if errno != 0 && errno != syscall.EINTR {
		return fmt.Errorf("BINDER_WRITE_READ: %w", errno)
	}
	return nil
}

// blockingWriteRead has no processor between its first call and its last. Nothing
// there may grow the stack or be instrumented, which rules out branches too.
//
//go:nosplit
//go:norace
func blockingWriteRead(fd uintptr, args *abi.WriteRead) syscall.Errno {
	enterBlockingSyscall()
	_, _, errno := syscall.RawSyscall6(unix.SYS_IOCTL, fd, ioctlWriteRead, uintptr(unsafe.Pointer(args)), 0, 0, 0)
	exitSyscall()
	return errno
}

// The runtime keeps these names and signatures for other packages: go.dev/issue/67401.

//go:linkname enterBlockingSyscall runtime.entersyscallblock
func enterBlockingSyscall()

//go:linkname exitSyscall runtime.exitsyscall
func exitSyscall()

// signalsEndWaits reports whether the runtime can get a thread out of a raw
// wait. The drivers of old kernels restart the ioctl after a signal, and inside
// a C program the signals are not the runtime's.
func signalsEndWaits() bool {
	var name unix.Utsname
	if unix.Uname(&name) != nil || strings.Contains(os.Getenv("GODEBUG"), "asyncpreemptoff") || signal.Ignored(unix.SIGURG) {
		return false
	}
	if build, ok := debug.ReadBuildInfo(); !ok || slices.ContainsFunc(build.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-buildmode" && strings.HasPrefix(s.Value, "c-")
	}) {
		return false
	}
	return returnsEINTR(unix.ByteSliceToString(name.Release[:]))
}

func returnsEINTR(kernelRelease string) bool {
	var major, minor int
	if _, err := fmt.Sscanf(kernelRelease, "%d.%d", &major, &minor); err != nil {
		return false
	}
	return major > 5 || major == 5 && minor >= 15
}

// addressOf is sound only for memory that is off the stack, and that something
// keeps alive for as long as the address is in use.
func addressOf[T byte | uint64](s []T) uint64 {
	return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(s))))
}

// viewOffsets reads an offsets array in place. The driver aligns it.
func viewOffsets(b []byte) []uint64 {
	return unsafe.Slice((*uint64)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/8)
}
