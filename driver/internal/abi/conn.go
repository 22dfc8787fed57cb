package abi

import "github.com/go-svcmgr/servicemanager/bio"

// MapSize is the size of the receive buffer that we ask for: the most that the
// kernel uses. Pages are backed only while a transaction lies in them.
const MapSize = 4 << 20

// A Conn is one open binder device. It is safe for concurrent use, but Close
// must not run beside any method other than Interrupt.
type Conn interface {
	// WriteRead is BINDER_WRITE_READ for the calling OS thread. It consumes
	// commands from x.Write and then, if x.Read is not empty, blocks until
	// there is work, an Interrupt or a signal. The read may bring nothing.
	WriteRead(x *Exchange) error

	// Mapping returns the memory in which received transactions lie, and the
	// address by which the driver names its first byte. Neither ever changes.
	Mapping() (base uint64, memory []byte)

	// BecomeContextManager makes this process the target of handle 0, as the
	// node with pointer 0, which accepts no descriptors. Its errors match
	// ErrManagerExists, ErrOtherUID or ErrPermission.
	BecomeContextManager(securityContexts bool) error

	// SetMaxThreads bounds how many loopers the driver will ask for.
	SetMaxThreads(n uint32) error

	// StrongCount returns the strong references on the node behind handle.
	// Only the context manager may ask.
	StrongCount(handle uint32) (int, error)

	// ExitThread drops the driver's state for the calling OS thread.
	ExitThread() error

	// Interrupt makes every thread that sleeps in a read return. One that is on its
	// way there may miss it.
	Interrupt()

	// Info describes the device.
	Info() Info

	// Close ends this process as far as the driver is concerned.
	Close() error
}

// Info describes an open device.
type Info struct {
	Name     string // as it was opened
	Embedded bool
	// SecurityContexts says that nodes may ask for their callers' contexts.
	// Asking where this is false makes every call to the node fail.
	SecurityContexts bool
}

// An Exchange is the argument of [Conn.WriteRead]. It must live on the heap.
type Exchange struct {
	Write []byte // BC_ commands, of which at most one is a transaction or reply
	Read  []byte // room for BR_ commands

	// Payload is what the addresses in that transaction or reply point at.
	Payload bio.Message

	Written int // out: the bytes consumed from Write
	Filled  int // out: the bytes put into Read

	// The kernel's part: the ioctl's argument, and how to make it.
	Args  WriteRead
	Entry Entry
}

// An Entry is what a thread does with its processor, Go's P, during a system call.
type Entry uint8

// The entries.
const (
	Ordinary Entry = iota // leaves it for the runtime's monitor to take
	Blocking              // gives it up first
	Raw                   // keeps it, unseen by the runtime
)

// WriteRead is struct binder_write_read.
type WriteRead struct {
	WriteSize, WriteConsumed, WriteBuffer uint64
	ReadSize, ReadConsumed, ReadBuffer    uint64
}
