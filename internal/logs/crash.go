package logs

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// runtimeWrite, once set, makes every write of Go's runtime, which promises to
// keep it (go.dev/issue/67401). Nothing else can take a crash to logd: a report
// comes in fragments, each line needs a header, no other goroutine runs any more,
// and SELinux forbids a helper process. Nor does debug.SetCrashOutput get the
// line that names a fatal error.
//
//go:linkname runtimeWrite runtime.overrideWrite
var runtimeWrite func(fd uintptr, p unsafe.Pointer, n int32) int32

const (
	crashBuffer   = 4
	fatalPriority = 7
	fatalKmsg     = "<2>"

	logdHeaderSize = 11
)

// A crashLine is a record whose start is ready, with room for a line of text.
type crashLine struct {
	fd         uintptr
	start, end int
	bytes      [maxKmsgLine]byte
}

// crash has all that is needed when nothing can be allocated or opened.
var crash struct {
	kmsg, logd crashLine // unused while their start is 0
	address    unix.RawSockaddrUnix
	toDevice   bool // Android 4.4, whose records have no header
}

// CopyCrashes sends what Go's runtime prints, a panic or a fatal error, also to
// kmsg, unless that is nil, and to the logd under root. Call it once, early.
func CopyCrashes(root, tag string, kmsg *os.File) {
	// An SELinux transition sets AT_SECURE, which switches a panic's stack off.
	debug.SetTraceback("single")
	if kmsg != nil {
		// Not the file's own descriptor, which the collector may close.
		if fd, err := unix.FcntlInt(kmsg.Fd(), unix.F_DUPFD_CLOEXEC, 0); err == nil {
			crash.kmsg.prepare(fd, []byte(fatalKmsg+tag+": "))
		}
	}
	header := binary.LittleEndian.AppendUint16([]byte{crashBuffer}, uint16(os.Getpid()))
	header = append(append(header, make([]byte, 8)...), fatalPriority)
	fd, err := unix.Open(filepath.Join(root, logDevice), unix.O_WRONLY|unix.O_APPEND|unix.O_CLOEXEC, 0)
	if crash.toDevice = err == nil; !crash.toDevice {
		fd, err = unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	}
	if err == nil {
		crash.address.Family = unix.AF_UNIX
		path := unsafe.Slice((*byte)(unsafe.Pointer(&crash.address.Path)), len(crash.address.Path)-1)
		copy(path, filepath.Join(root, logdSocket))
		crash.logd.prepare(fd, append(header, tag+"\x00"...))
	}
	runtimeWrite = writeAndCopy
}

func (l *crashLine) prepare(fd int, start []byte) {
	l.fd, l.start = uintptr(fd), copy(l.bytes[:], start)
	l.end = l.start
}

// writeAndCopy and all that it calls may run in a signal handler, or with no
// goroutine at all. They must not grow the stack, allocate or lock.
//
//go:nosplit
//go:norace
func writeAndCopy(fd uintptr, p unsafe.Pointer, n int32) int32 {
	if fd == 2 {
		for i := range uintptr(n) {
			c := *(*byte)(unsafe.Add(p, i))
			if size := crash.kmsg.add(c, '\n'); size > 0 {
				rawWrite(crash.kmsg.fd, unsafe.Pointer(&crash.kmsg.bytes), size)
			}
			if size := crash.logd.add(c, 0); size > 0 {
				sendCrashLine(size)
			}
		}
	}
	return rawWrite(fd, p, uintptr(n))
}

// add returns the record's size once c has ended it, or filled it.
//
//go:nosplit
//go:norace
func (l *crashLine) add(c, terminator byte) uintptr {
	end := uint(l.end) // read once: threads that crash together may mix their text, no more
	if l.start == 0 || end >= maxKmsgLine-1 || c == '\n' && end == uint(l.start) {
		return 0
	}
	if c != '\n' {
		l.bytes[end] = c
		if end++; end < maxKmsgLine-1 {
			l.end = int(end)
			return 0
		}
	}
	if end < maxKmsgLine { // always, but it spares the call for a bad index
		l.bytes[end] = terminator
	}
	l.end = l.start
	return uintptr(end + 1)
}

//go:nosplit
//go:norace
func sendCrashLine(size uintptr) {
	l := &crash.logd
	if crash.toDevice {
		rawWrite(l.fd, unsafe.Pointer(&l.bytes[logdHeaderSize]), size-logdHeaderSize)
		return
	}
	var now unix.Timespec
	_, _, _ = syscall.RawSyscall6(unix.SYS_CLOCK_GETTIME, unix.CLOCK_REALTIME, uintptr(unsafe.Pointer(&now)), 0, 0, 0, 0)
	for i := range 4 {
		l.bytes[3+i], l.bytes[7+i] = byte(now.Sec>>uint(8*i)), byte(now.Nsec>>uint(8*i))
	}
	_, _, _ = syscall.RawSyscall6(unix.SYS_SENDTO, l.fd, uintptr(unsafe.Pointer(&l.bytes)), size, 0,
		uintptr(unsafe.Pointer(&crash.address)), unix.SizeofSockaddrUnix)
}

// rawWrite returns what the runtime expects: a count, or an errno below zero.
//
//go:nosplit
//go:norace
func rawWrite(fd uintptr, p unsafe.Pointer, size uintptr) int32 {
	written, _, errno := syscall.RawSyscall6(unix.SYS_WRITE, fd, uintptr(p), size, 0, 0, 0)
	if errno != 0 {
		return -int32(errno)
	}
	return int32(written)
}
