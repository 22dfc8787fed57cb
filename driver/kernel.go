package driver

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

const (
	ioctlWriteRead         = 0xc0306201
	ioctlSetMaxThreads     = 0x40046205
	ioctlSetContextMgr     = 0x40046207
	ioctlThreadExit        = 0x40046208
	ioctlVersion           = 0xc0046209
	ioctlGetNodeInfoForRef = 0xc018620c
	ioctlSetContextMgrExt  = 0x4018620d
)

const openFlags = unix.O_RDWR | unix.O_CLOEXEC | unix.O_NOCTTY

// kernel is a connection to the kernel's binder driver.
type kernel struct {
	fd     int
	memory []byte
	info   abi.Info

	mu    sync.Mutex
	spare int // a duplicate of fd, for Interrupt; -1 once closed
}

// openKernel opens and maps a binder device.
func openKernel(path string) (*kernel, error) {
	// Not an os.File: readiness is per thread, which rules out Go's poller.
	fd, err := unix.Open(path, openFlags, 0)
	if err != nil {
		return nil, openError(path, err)
	}
	k := &kernel{fd: fd, info: abi.Info{Name: path, SecurityContexts: selinuxActive()}}
	if err := k.setUp(); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return k, nil
}

func (k *kernel) setUp() (err error) {
	version, err := k.version()
	if err != nil {
		return err
	}
	if err := checkVersion(k.info.Name, version); err != nil {
		return err
	}
	if k.memory, err = unix.Mmap(k.fd, 0, abi.MapSize, unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_NORESERVE); err != nil {
		return &DeviceError{k.info.Name, fmt.Errorf("cannot map its buffer: %w", err),
			"check the limit on address space, and that the security policy allows map"}
	}
	if k.spare, err = unix.FcntlInt(uintptr(k.fd), unix.F_DUPFD_CLOEXEC, 0); err != nil {
		_ = unix.Munmap(k.memory)
		return &DeviceError{k.info.Name, err, "raise the limit on open files"}
	}
	return nil
}

// Version asks the kernel's driver behind path which protocol it speaks. [Open]
// refuses any but [ProtocolVersion].
func Version(path string) (int, error) {
	fd, err := unix.Open(path, openFlags, 0)
	if err != nil {
		return 0, openError(path, err)
	}
	defer unix.Close(fd)
	return (&kernel{fd: fd, info: abi.Info{Name: path}}).version()
}

func (k *kernel) version() (int, error) {
	var version int32
	if err := k.ioctl(ioctlVersion, unsafe.Pointer(&version)); err != nil {
		return 0, &DeviceError{k.info.Name, fmt.Errorf("%w (%w)", ErrNotBinder, err),
			"name a binder device such as /dev/binder, or unix:PATH for the embedded driver"}
	}
	return int(version), nil
}

func checkVersion(path string, version int) error {
	if version == ProtocolVersion {
		return nil
	}
	cure := "use a kernel whose driver speaks protocol 8"
	if version == 7 {
		cure = "rebuild the kernel without CONFIG_ANDROID_BINDER_IPC_32BIT"
	}
	return &DeviceError{path, fmt.Errorf("%w: it speaks protocol %d, and only protocol %d is supported",
		ErrVersion, version, ProtocolVersion), cure}
}

func openError(path string, err error) error {
	const create = "load the driver and create the device with 'svcctl setup', as root"
	switch {
	case errors.Is(err, unix.ENOENT):
		if target, linkErr := os.Readlink(path); linkErr == nil {
			return &DeviceError{path, fmt.Errorf("%w: it is a link to %q, which does not exist", ErrNoDevice, target), create}
		}
		return &DeviceError{path, ErrNoDevice, create}
	case errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENXIO):
		if info, statErr := os.Stat(path); statErr == nil && info.Mode()&os.ModeSocket != 0 {
			return &DeviceError{path, ErrNotBinder, "it is a socket: name the embedded driver as unix:PATH"}
		}
		return &DeviceError{path, fmt.Errorf("%w: no driver is behind the node", ErrNoDevice), create}
	case errors.Is(err, unix.EACCES), errors.Is(err, unix.EPERM):
		return &DeviceError{path, fmt.Errorf("%w for uid %d", ErrPermission, os.Geteuid()),
			"join the group that owns the device, or set its group and mode with 'svcctl setup', as root"}
	case errors.Is(err, unix.EISDIR):
		return &DeviceError{path, ErrNotBinder, "it is a directory: name a device in it"}
	}
	return &DeviceError{Device: path, Err: err}
}

// selinuxActive looks at the file system's type, as containers often have a
// directory of that name with nothing behind it.
func selinuxActive() bool {
	var fs unix.Statfs_t
	return unix.Statfs("/sys/fs/selinux", &fs) == nil && uint32(fs.Type) == unix.SELINUX_MAGIC
}

func (k *kernel) ioctl(request uintptr, arg unsafe.Pointer) error {
	for {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.fd), request, uintptr(arg))
		if errno == 0 {
			return nil
		}
		if errno != unix.EINTR {
			return errno
		}
	}
}

// Mapping implements [abi.Conn].
func (k *kernel) Mapping() (uint64, []byte) { return addressOf(k.memory), k.memory }

// Info implements [abi.Conn].
func (k *kernel) Info() abi.Info { return k.info }

// BecomeContextManager implements [abi.Conn].
func (k *kernel) BecomeContextManager(securityContexts bool) error {
	var flat [bio.FlatObjectSize]byte
	if securityContexts {
		bio.FlatObject{Flags: bio.NodeSecurityContext}.Encode(flat[:])
	}
	err := k.ioctl(ioctlSetContextMgrExt, unsafe.Pointer(&flat))
	// Older kernels lack the request, and older policies may not list it.
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EACCES) {
		err = k.ioctl(ioctlSetContextMgr, unsafe.Pointer(new(int32)))
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.EBUSY):
		return abi.ManagerExistsError(k.info.Name)
	case errors.Is(err, unix.EPERM):
		return &DeviceError{k.info.Name, fmt.Errorf("%w, and this is uid %d", ErrOtherUID, os.Geteuid()),
			"run as the uid that served it first, or make a new device (reload the module, or re-create it in binderfs)"}
	case errors.Is(err, unix.EACCES):
		return &DeviceError{k.info.Name, fmt.Errorf("%w to become context manager", ErrPermission),
			"allow this SELinux domain 'binder set_context_mgr'"}
	}
	return &DeviceError{Device: k.info.Name, Err: fmt.Errorf("cannot become context manager: %w", err)}
}

// SetMaxThreads implements [abi.Conn].
func (k *kernel) SetMaxThreads(n uint32) error {
	return k.ioctl(ioctlSetMaxThreads, unsafe.Pointer(&n))
}

// StrongCount implements [abi.Conn].
func (k *kernel) StrongCount(handle uint32) (int, error) {
	info := [6]uint32{handle}
	err := k.ioctl(ioctlGetNodeInfoForRef, unsafe.Pointer(&info))
	return int(info[1]), err
}

// ExitThread implements [abi.Conn].
func (k *kernel) ExitThread() error {
	return k.ioctl(ioctlThreadExit, unsafe.Pointer(new(int32)))
}

// Interrupt implements [abi.Conn]. The driver wakes every thread when a duplicate
// of the descriptor is closed. Overwriting the spare one closes it without
// needing a free descriptor.
func (k *kernel) Interrupt() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.spare >= 0 {
		_ = unix.Dup3(k.fd, k.spare, unix.O_CLOEXEC)
	}
}

// Close implements [abi.Conn].
func (k *kernel) Close() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.spare < 0 {
		return nil
	}
	err := errors.Join(unix.Munmap(k.memory), unix.Close(k.spare), unix.Close(k.fd))
	k.spare, k.fd = -1, -1
	return err
}
