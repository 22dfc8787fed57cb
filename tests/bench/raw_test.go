package bench

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"syscall"
	"unsafe"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

var le = binary.LittleEndian

const setContextManager = 0x40046207

// A command is a word of the kernel's protocol.
type command uint32

const (
	bcAcquire             command = 0x40046305
	bcAcquireDone         command = 0x40106309
	bcEnterLooper         command = 0x630c
	bcFreeBuffer          command = 0x40086303
	bcIncRefsDone         command = 0x40106308
	bcReply               command = 0x40406301
	bcTransaction         command = 0x40406300
	brAcquire             command = 0x80107208
	brDeadReply           command = 0x7205
	brIncRefs             command = 0x80107207
	brNoop                command = 0x720c
	brReply               command = 0x80407203
	brTransaction         command = 0x80407202
	brTransactionComplete command = 0x7206
)

// A rawDevice is the least that talks to the kernel's driver. It shares no code
// with the command loop that is measured against it.
type rawDevice struct {
	fd     int
	memory []byte
	out    []byte
	in     []byte
	args   *[6]uint64
}

// openRaw locks the goroutine to its thread until close.
func openRaw(path string) (*rawDevice, error) {
	fd, err := syscall.Open(path, syscall.O_RDWR|syscall.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	memory, err := syscall.Mmap(fd, 0, 4<<20, syscall.PROT_READ, syscall.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	runtime.LockOSThread()
	return &rawDevice{fd, memory, make([]byte, 0, 256), make([]byte, 256), new([6]uint64)}, nil
}

func (d *rawDevice) close() {
	runtime.UnlockOSThread()
	_ = syscall.Munmap(d.memory)
	_ = syscall.Close(d.fd)
}

func address[T byte | uint64](s []T) uint64 {
	return uint64(uintptr(unsafe.Pointer(unsafe.SliceData(s))))
}

func (d *rawDevice) ioctl(request uintptr) error {
	for {
		_, _, errno := syscall.RawSyscall(syscall.SYS_IOCTL, uintptr(d.fd), request, uintptr(unsafe.Pointer(d.args)))
		if errno == 0 {
			return nil
		} else if errno != syscall.EINTR {
			return errno
		}
	}
}

func (d *rawDevice) exchange() ([]byte, error) {
	*d.args = [6]uint64{uint64(len(d.out)), 0, address(d.out), uint64(len(d.in)), 0, address(d.in)}
	err := d.ioctl(0xc0306201)
	d.out = d.out[:0]
	return d.in[:d.args[4]], err
}

func (d *rawDevice) command(c command) { d.out = le.AppendUint32(d.out, uint32(c)) }

func (d *rawDevice) free(transaction []byte) {
	d.command(bcFreeBuffer)
	d.out = append(d.out, transaction[48:56]...)
}

func (d *rawDevice) data(transaction []byte) []byte {
	return d.memory[le.Uint64(transaction[48:])-address(d.memory):][:le.Uint64(transaction[32:])]
}

// keep acquires the handle that is the transaction's first object.
func (d *rawDevice) keep(transaction []byte) uint32 {
	offset := le.Uint64(d.memory[le.Uint64(transaction[56:])-address(d.memory):])
	handle := le.Uint32(d.data(transaction)[offset+8:])
	d.command(bcAcquire)
	d.out = le.AppendUint32(d.out, handle)
	return handle
}

// A prepared transaction is its command, ready to be copied.
type prepared struct {
	command []byte
	parcel  *bio.Writer // keeps alive what the command points at
}

func prepare(c command, handle, code uint32, w *bio.Writer) prepared {
	b := le.AppendUint32(nil, uint32(c))
	for _, word := range []uint64{
		uint64(handle), 0, uint64(code) | uint64(driver.AcceptFDs)<<32, 0,
		uint64(len(w.Data)), 8 * uint64(len(w.Offsets)), address(w.Data), address(w.Offsets),
	} {
		b = le.AppendUint64(b, word)
	}
	return prepared{b, w}
}

func request(release *dialect.Release, method dialect.Method, args func(*bio.Writer)) prepared {
	w := new(bio.Writer)
	release.Format.WriteHeader(w, dialect.ManagerDescriptor)
	args(w)
	return prepare(bcTransaction, driver.ContextHandle, release.Code(method), w)
}

func checkRequest(name string) prepared {
	return request(dialect.Android14, dialect.CheckService, func(w *bio.Writer) { w.Text(name) })
}

func addRequest(release *dialect.Release, name string, pointer uint64) prepared {
	return request(release, dialect.AddService, func(w *bio.Writer) {
		w.Text(name)
		release.Format.WriteBinder(w, bio.FlatObject{Type: bio.TypeBinder, Value: pointer}, dialect.System)
		w.Bool(false)
		w.Int32(dialect.PriorityDefault)
	})
}

var errNoManager = errors.New("dead reply")

// await returns the next transaction or reply, as the driver describes it.
func (d *rawDevice) await() ([]byte, error) {
	for {
		in, err := d.exchange()
		if err != nil {
			return nil, err
		}
		for len(in) > 0 {
			c := command(le.Uint32(in))
			payload := in[4 : 4+int(c>>16&0x3fff)]
			in = in[4+len(payload):]
			switch c {
			case brNoop, brTransactionComplete:
			case brReply, brTransaction:
				return payload, nil
			case brIncRefs:
				d.command(bcIncRefsDone)
				d.out = append(d.out, payload...)
			case brAcquire:
				d.command(bcAcquireDone)
				d.out = append(d.out, payload...)
			case brDeadReply:
				return nil, errNoManager
			default:
				return nil, fmt.Errorf("unexpected command %#x", uint32(c))
			}
		}
	}
}

// call leaves the reply to be freed with the next call.
func (d *rawDevice) call(p *prepared) ([]byte, error) {
	d.out = append(d.out, p.command...)
	reply, err := d.await()
	if err == nil {
		d.free(reply)
	}
	return reply, err
}

// hold looks a service up and keeps its handle.
func (d *rawDevice) hold(p *prepared) (uint32, error) {
	d.out = append(d.out, p.command...)
	reply, err := d.await()
	if err != nil || !hasObject(reply) {
		return 0, errors.Join(err, errors.New("no service in the reply"))
	}
	defer d.free(reply)
	return d.keep(reply), nil
}

func hasObject(transaction []byte) bool { return le.Uint64(transaction[40:]) != 0 }

// serveFloor is the floor: a manager that reads no request. It keeps the binders
// that it is sent, and answers lookups with each in turn, so that the driver has
// the same work as with a real one.
func serveFloor(d *rawDevice) error {
	var done bio.Writer
	done.Int32(0)
	added := prepare(bcReply, 0, 0, &done)
	var found []prepared
	d.command(bcEnterLooper)
	for next := 0; ; {
		tx, err := d.await()
		if err != nil {
			return err
		}
		reply := &added
		if hasObject(tx) {
			w := new(bio.Writer)
			w.Int32(0)
			dialect.Android14.Format.WriteBinder(w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(d.keep(tx))}, dialect.System)
			found = append(found, prepare(bcReply, 0, 0, w))
		} else if len(found) > 0 {
			if reply, next = &found[next], next+1; next == len(found) {
				next = 0
			}
		}
		d.free(tx)
		d.out = append(d.out, reply.command...)
	}
}
