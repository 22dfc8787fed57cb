package driver

import (
	"context"
	"errors"
	"runtime"
	"strings"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded"
	"github.com/go-svcmgr/servicemanager/internal/device"
)

// ProtocolVersion is the driver protocol that this package speaks: pointers and
// sizes are 64 bits wide, in 32-bit processes too.
const ProtocolVersion = 8

// ContextHandle is the handle of the context manager.
const ContextHandle uint32 = 0

// A Device is an open binder device. It is safe for concurrent use, but Close
// must not run beside a Thread, or any method other than Interrupt.
type Device struct {
	conn    abi.Conn
	waiters waiters
}

func newDevice(conn abi.Conn, err error) (*Device, error) {
	if err != nil {
		return nil, public(err)
	}
	return &Device{conn: conn, waiters: waiters{conn: conn}}, nil
}

// Open opens and maps a device. An embedded driver must be running.
func Open(name string) (*Device, error) {
	name, _ = device.Resolve(name)
	if path, ok := strings.CutPrefix(name, device.EmbeddedPrefix); ok {
		// Nobody chose the default socket, and it may lie under /tmp.
		d, err := newDevice(embedded.Dial(path, embedded.DialOptions{OwnHostOnly: name == device.DefaultSocket()}))
		if errors.Is(err, ErrNoDevice) && name == device.DefaultSocket() {
			err = blameMissingNode(err)
		}
		return d, err
	}
	if device.IsRPC(name) {
		return nil, &DeviceError{name, ErrNotBinder, "RPC binder has no driver: use package client or rpc"}
	}
	return newDevice(openKernel(name))
}

// blameMissingNode is for a machine on which the embedded driver is the default
// only because the kernel's has no node.
func blameMissingNode(err error) error {
	const usual = "/dev/binder"
	if _, isFallback := device.Resolve(""); isFallback {
		if kernel := device.Inspect("/"); kernel.Present() {
			return &DeviceError{usual, ErrNoDevice, "the kernel has the binder driver, but not this node: " + kernel.CureNoNode(usual)}
		}
	}
	return err
}

// HostOptions are the options of [Host].
type HostOptions struct {
	// Group, a name or a number, may use the embedded driver's socket too.
	Group string
}

// Host is Open for a context manager. For "unix:PATH" it starts the embedded
// driver, which admits others once the Device has become the manager, and ends
// when that is closed.
func Host(name string, options HostOptions) (*Device, error) {
	name, _ = device.Resolve(name)
	if path, ok := strings.CutPrefix(name, device.EmbeddedPrefix); ok {
		return newDevice(embedded.Host(path, embedded.ListenOptions{Group: options.Group}))
	}
	if options.Group != "" {
		return nil, &DeviceError{name, errors.New("a kernel device has no socket to open to a group"),
			"drop --socket-group, and set the device's group with 'svcctl setup'"}
	}
	return Open(name)
}

// Name returns the name of the device, which is never the empty one.
func (d *Device) Name() string { return d.conn.Info().Name }

// IsEmbedded reports whether the driver is the embedded one.
func (d *Device) IsEmbedded() bool { return d.conn.Info().Embedded }

// HasSecurityContexts reports whether nodes may ask for their callers' SELinux
// contexts. Where they may not, asking makes every call to the node fail.
func (d *Device) HasSecurityContexts() bool { return d.conn.Info().SecurityContexts }

// BecomeContextManager makes d the target of handle 0 until it is closed, as the
// node with pointer 0, which accepts no descriptors. With securityContexts, calls
// come with their senders' where the kernel can deliver them. Its errors match
// [ErrManagerExists], [ErrOtherUID] or [ErrPermission].
func (d *Device) BecomeContextManager(securityContexts bool) error {
	return public(d.conn.BecomeContextManager(securityContexts && d.HasSecurityContexts()))
}

// Serve hands the device's work to h, on the calling goroutine, until ctx ends and
// it returns nil, or the device or a handler fails. Several may run at once.
func (d *Device) Serve(ctx context.Context, h Handlers) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer context.AfterFunc(ctx, d.Interrupt)()

	t := NewThread(d, h)
	t.Interrupted = func() bool { return ctx.Err() != nil }
	t.EnterLooper()
	defer t.Exit()
	if err := t.Loop(); !errors.Is(err, ErrInterrupted) {
		return err
	}
	return nil
}

// SetMaxThreads bounds how often the driver asks through [Handlers.SpawnLooper].
// At first it never does.
func (d *Device) SetMaxThreads(n uint32) error { return public(d.conn.SetMaxThreads(n)) }

// StrongCount returns the strong references on the node behind handle. Only the
// context manager may ask.
func (d *Device) StrongCount(handle uint32) (int, error) {
	n, err := d.conn.StrongCount(handle)
	return n, public(err)
}

// Interrupt makes every waiting [Thread] ask its Interrupted function again.
func (d *Device) Interrupt() { d.waiters.interrupt() }

// Close ends the process as the driver knows it: its nodes die, and its handles
// and buffers are gone. Closing again does nothing.
func (d *Device) Close() error { return d.conn.Close() }
