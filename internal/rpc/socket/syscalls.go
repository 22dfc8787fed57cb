package socket

import (
	"bytes"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/rpc/wire"
)

// These system calls never wait, so the scheduler need not know of them. Telling
// it would wake its monitor thread for every message.

// hasRecvmsg is false on 32-bit x86 before Linux 4.3, which has only socketcall.
var hasRecvmsg = sync.OnceValue(func() bool {
	_, errno := recvmsg(^uintptr(0), new(unix.Msghdr))
	return errno != unix.ENOSYS
})

// poll does wait, but briefly, and the runtime's signals end it.
func poll(fd uintptr, patience time.Duration) (readable, timedOut bool) {
	wanted, timeout := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}, unix.NsecToTimespec(int64(patience))
	n, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&wanted)), 1, uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	return errno == 0 && n == 1, errno == 0 && n == 0
}

func read(fd uintptr, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	return int(n), errno
}

func write(fd uintptr, p []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	return int(n), errno
}

func vector(p []byte) unix.Iovec {
	v := unix.Iovec{Base: unsafe.SliceData(p)}
	v.SetLen(len(p))
	return v
}

func writeParts(fd uintptr, parts [][]byte) (int, unix.Errno) {
	var room [64]unix.Iovec
	parts = parts[:min(len(parts), len(room))]
	for i, part := range parts {
		room[i] = vector(part)
	}
	n, _, errno := unix.RawSyscall(unix.SYS_WRITEV, fd, uintptr(unsafe.Pointer(&room)), uintptr(len(parts)))
	return int(n), errno
}

// receive returns fewer descriptors than were sent if the process has no room for them.
func receive(fd uintptr, p []byte) (int, []int, unix.Errno) {
	var room [(4*wire.MaxFDs + 256) / 8]uint64
	control := unsafe.Slice((*byte)(unsafe.Pointer(&room)), unsafe.Sizeof(room))
	data := vector(p)
	header := unix.Msghdr{Iov: &data, Iovlen: 1, Control: &control[0]}
	header.SetControllen(len(control))
	n, errno := recvmsg(fd, &header)
	if errno != 0 || header.Controllen == 0 {
		return n, nil, errno
	}
	var fds []int
	messages, _ := unix.ParseSocketControlMessage(bytes.Clone(control[:header.Controllen]))
	for i := range messages {
		if rights, err := unix.ParseUnixRights(&messages[i]); err == nil {
			fds = append(fds, rights...)
		}
	}
	return n, fds, 0
}

func recvmsg(fd uintptr, header *unix.Msghdr) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, fd, uintptr(unsafe.Pointer(header)), unix.MSG_CMSG_CLOEXEC)
	return int(n), errno
}
