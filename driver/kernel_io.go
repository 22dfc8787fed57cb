package driver

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// A dedicated thread that has found work within quickWait so many times running
// is in a burst, and makes raw system calls. They spare it the scheduler's
// bookkeeping and the monitor's attempts to take its processor away.
//
// A raw wait cannot last: to the runtime the goroutine is running, so it is
// sent the preemption signal within 20 ms, or at once for a collection. The
// wait then goes on as an ordinary system call, and an idle process sleeps.
const (
	quickWait  = 250 * time.Microsecond
	burstWaits = 32
)

// WriteRead implements [abi.Conn].
func (k *kernel) WriteRead(x *abi.Exchange) error {
	args := &x.Args
	args.WriteSize, args.WriteConsumed, args.WriteBuffer = uint64(len(x.Write)), 0, addressOf(x.Write)
	args.ReadSize, args.ReadConsumed, args.ReadBuffer = uint64(len(x.Read)), 0, addressOf(x.Read)

	var errno syscall.Errno
	switch {
	case !x.Dedicated || !k.rawOK:
		errno = k.writeRead(args)
	case x.QuickWaits < burstWaits:
		errno = k.timedWriteRead(x)
	default:
		_, _, errno = syscall.RawSyscall6(unix.SYS_IOCTL, uintptr(k.fd), ioctlWriteRead, uintptr(unsafe.Pointer(args)), 0, 0, 0)
		if errno == syscall.EINTR {
			x.QuickWaits-- // the next wait is an ordinary one
			errno = k.resume(args)
		}
	}
	x.Written, x.Filled = int(args.WriteConsumed), int(args.ReadConsumed)
	if errno != 0 {
		return fmt.Errorf("BINDER_WRITE_READ: %w", errno)
	}
	return nil
}

func (k *kernel) writeRead(args *abi.WriteRead) syscall.Errno {
	_, _, errno := syscall.Syscall(unix.SYS_IOCTL, uintptr(k.fd), ioctlWriteRead, uintptr(unsafe.Pointer(args)))
	if errno == syscall.EINTR {
		return k.resume(args)
	}
	return errno
}

// resume goes on after a signal. A wait that it cut short ends as an empty read:
// the driver has forgotten any Interrupt that came with the signal, so the caller
// must look again. Unfinished writing is retried with args as they are, since
// resetting the consumed counts would send a transaction twice.
func (k *kernel) resume(args *abi.WriteRead) syscall.Errno {
	if args.WriteConsumed == args.WriteSize {
		return 0
	}
	return k.writeRead(args)
}

func (k *kernel) timedWriteRead(x *abi.Exchange) syscall.Errno {
	start := time.Now()
	errno := k.writeRead(&x.Args)
	if time.Since(start) < quickWait {
		x.QuickWaits = min(x.QuickWaits+1, burstWaits)
	} else {
		x.QuickWaits = 0
	}
	return errno
}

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
