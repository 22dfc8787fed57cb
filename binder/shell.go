package binder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

const (
	resultReceiverDescriptor = "com.android.internal.os.IResultReceiver"
	shellCallbackDescriptor  = "com.android.internal.os.IShellCallback"

	// sinceShellCallback is the API level whose commands can ask for files.
	sinceShellCallback = 26
)

// A ShellCommand is a command line for a service, as Android's cmd sends it.
type ShellCommand struct {
	Args []string // without the name of the service

	// The service reads and writes these itself. A caller's nil is the null device.
	Stdin, Stdout, Stderr *os.File

	// OpenFile opens a file that the command names, with the caller's rights and
	// working directory. The flag is os.O_RDONLY or os.O_RDWR, or else os.O_WRONLY or
	// os.O_RDWR together with os.O_CREATE and os.O_TRUNC. Whoever calls it gets to
	// close the file.
	//
	// The service chooses the name. A caller's nil refuses every one.
	OpenFile func(ctx context.Context, name string, flag int) (*os.File, error)
}

// openModes has the flags for the modes that a service can ask for.
var openModes = map[string]int{
	"r":  os.O_RDONLY,
	"r+": os.O_RDWR,
	"w":  os.O_WRONLY | os.O_CREATE | os.O_TRUNC,
	"w+": os.O_RDWR | os.O_CREATE | os.O_TRUNC,
}

// WithShellCommand answers [Object.ShellCommand] and Android's cmd with the exit
// status that run returns. The command is lent. Whoever has the object may ask,
// so check [CallerFrom]; Android's services admit root and the shell, uid 2000.
func WithShellCommand(run func(ctx context.Context, command *ShellCommand) int) ObjectOption {
	return ObjectOption{func(l *local) { l.shell = run }}
}

// ShellCommand runs a command in the object's process, and returns its exit
// status. For libbinder's and our objects that have no commands, the status is
// int(ErrInvalidOperation). Android has shell commands from 7.0.
func (o *Object) ShellCommand(ctx context.Context, command *ShellCommand) (int, error) {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return 0, fmt.Errorf("binder: %w", err)
	}
	defer null.Close()

	var over atomic.Bool
	defer over.Store(true)
	opener := newFileOpener(func(ctx context.Context, name string, flag int) (*os.File, error) {
		if command.OpenFile == nil || over.Load() {
			return nil, os.ErrPermission
		}
		return command.OpenFile(ctx, name, flag)
	})
	status := make(chan int32, 1)
	err = o.Transact(ctx, dialect.ShellCommandCode, func(p *Parcel) {
		for _, f := range []*os.File{command.Stdin, command.Stdout, command.Stderr} {
			p.WriteFile(cmp.Or(f, null))
		}
		p.w.Texts(command.Args)
		if p.APILevel() >= sinceShellCallback {
			p.WriteObject(opener)
		}
		p.WriteObject(newStatusReceiver(status))
	}, func(p *Parcel) {
		// Java's services reply as AIDL does, and libbinder's with nothing.
		if p.Remaining() > 0 {
			p.Fail((&method{aidl: true}).readReply(p, nil))
		}
	})
	if err != nil {
		return 0, err
	}
	return o.awaitStatus(ctx, status)
}

// awaitStatus waits for the one-way call that ends a command, which may come
// before the reply or long after it.
func (o *Object) awaitStatus(ctx context.Context, status <-chan int32) (int, error) {
	watched := o.Retain()
	defer watched.Release()
	var err error
	select {
	case s := <-status:
		return int(s), nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-watched.Dead():
		err = ErrDeadObject
	}
	select {
	case s := <-status:
		return int(s), nil
	default:
		return 0, err
	}
}

func newStatusReceiver(status chan<- int32) *Object {
	return NewObject(resultReceiverDescriptor, HandlerFunc(func(_ context.Context, code uint32, in, _ *Parcel) error {
		if code != 1 {
			return ErrUnknownTransaction
		}
		if s := in.ReadInt32(); in.Err() == nil {
			select {
			case status <- s:
			default: // the first one counts
			}
		}
		return nil
	}))
}

func newFileOpener(open func(ctx context.Context, name string, flag int) (*os.File, error)) *Object {
	return NewObject(shellCallbackDescriptor, HandlerFunc(func(ctx context.Context, code uint32, in, out *Parcel) error {
		if code != 1 {
			return ErrUnknownTransaction
		}
		name := in.ReadString()
		in.ReadNullableString() // the service's SELinux context: the kernel checks it when the file travels
		flag, known := openModes[in.ReadString()]
		if err := in.Err(); err != nil {
			return err
		}
		var f *os.File
		if known {
			f, _ = open(ctx, name, flag) // the interface has no way to say why not
		}
		if out.WriteBool(f != nil); f != nil {
			out.WriteBool(false) // no status channel
			out.WriteFile(f)
		}
		return nil
	}))
}

func (l *local) serveShellCommand(ctx context.Context, in, out *Parcel) error {
	command := &ShellCommand{Stdin: in.ReadFile(), Stdout: in.ReadFile(), Stderr: in.ReadFile(), Args: in.r.Texts()}
	// No header tells the caller's release, but the size of its binders does.
	const bare, withStability = 24, 28
	switch rest := in.Remaining(); {
	case rest == bare || rest == 2*bare:
		in.format.Layout = min(in.format.Layout, dialect.Work)
	case rest == 2*withStability && !in.format.HasTag():
		in.format.Layout = dialect.Tagged
	}
	var opener *Object
	if in.Remaining() > withStability {
		opener = in.ReadObject()
	}
	receiver := in.ReadObject()
	if err := in.Err(); err != nil {
		return err
	}
	command.OpenFile = opener.askForFile

	// Deferred, as the caller would wait for ever after a panic.
	status := int(ErrUnknown)
	defer func() {
		_ = receiver.Send(ctx, resultReceiverDescriptor, 1, func(p *Parcel) {
			p.WriteInt32(int32(status))
			p.WriteBool(false) // no Bundle
		})
	}()
	if l.shell == nil {
		status = int(ErrInvalidOperation)
	} else {
		status = l.shell(ctx, command)
	}
	out.WriteInt32(0) // no exception
	return nil
}

func (o *Object) askForFile(ctx context.Context, name string, flag int) (*os.File, error) {
	var f *os.File
	err := os.ErrInvalid
	for mode, modeFlag := range openModes {
		if flag == modeFlag {
			err = o.Call(ctx, shellCallbackDescriptor, 1, func(p *Parcel) {
				p.WriteString(name)
				p.WriteString("")
				p.WriteString(mode)
			}, func(p *Parcel) {
				if p.ReadBool() {
					p.ReadBool()
					f = p.ReadFile()
				}
			})
		}
	}
	if err == nil && f == nil {
		err = errNotOpened
	}
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: name, Err: err}
	}
	return f, nil
}

var errNotOpened = errors.New("the caller cannot open it, or will not")
