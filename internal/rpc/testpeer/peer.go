// Package testpeer is test.IPeer, the interface of the recorded RPC traffic, for tests.
package testpeer

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/go-svcmgr/servicemanager/binder"
)

// Descriptor names the interface.
const Descriptor = "test.IPeer"

// The methods.
const (
	EchoInt    = 1
	EchoString = 2
	EchoBytes  = 3
	Fail       = 4 // with this status
	Throw      = 5 // this exception
	EchoBinder = 6
	NewChild   = 7
	IsMine     = 8
	Nest       = 9  // (binder, n): 0 if n is 0, else 1 + binder.Nest(callee, n-1)
	Note       = 10 // one-way: store an int
	Notes      = 11
	Hold       = 12 // keep a binder, and drop the one before
	NoteHeld   = 13 // send Note to the held binder, and return the status
	CallHeld   = 14 // one-way: store what the held binder's EchoInt returns
	ReadFDs    = 15 // (binder, count, descriptors): their joined text
	OpenFD     = 16 // a ParcelFileDescriptor that has "pong"
	Live       = 17 // itself, and its children that others have
	Ignore     = 18
	GetHeld    = 19
)

// A Peer is an object with that interface.
type Peer struct {
	*binder.Object

	mu       sync.Mutex
	held     *binder.Object
	notes    []int32
	children []<-chan struct{} // closed when others let go
}

// New returns a Peer.
func New(options ...binder.ObjectOption) *Peer {
	p := new(Peer)
	p.Object = binder.NewObject(Descriptor, p, options...)
	return p
}

// Notes returns what was stored.
func (p *Peer) Notes() []int32 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.notes)
}

// Held returns a new reference to the held binder.
func (p *Peer) Held() *binder.Object {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.held.Retain()
}

// Children returns how many of its children others have.
func (p *Peer) Children() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.children = slices.DeleteFunc(p.children, func(gone <-chan struct{}) bool {
		select {
		case <-gone:
			return true
		default:
			return false
		}
	})
	return len(p.children)
}

func (p *Peer) newChild() *binder.Object {
	child := New()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.children = append(p.children, child.Unreferenced())
	return child.Object
}

func (p *Peer) note(n int32) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.notes = append(p.notes, n)
}

// ServeBinder implements binder.Handler.
func (p *Peer) ServeBinder(ctx context.Context, code uint32, in, out *binder.Parcel) error {
	switch code {
	case EchoInt:
		out.WriteInt32(in.ReadInt32())
	case EchoString:
		out.WriteNullableString(in.ReadNullableString())
	case EchoBytes:
		out.WriteBytes(in.ReadBytes())
	case Fail:
		return binder.Status(in.ReadInt32())
	case Throw:
		return &binder.Exception{Code: binder.ExceptionCode(in.ReadInt32()), Message: "boom", ServiceCode: 42}
	case EchoBinder:
		out.WriteObject(in.ReadObject())
	case NewChild:
		out.WriteObject(p.newChild())
	case IsMine:
		out.WriteBool(in.ReadObject().Handler() != nil)
	case Nest:
		return p.nest(ctx, in, out)
	case Note:
		p.note(in.ReadInt32())
	case Notes:
		notes := p.Notes()
		for _, n := range append([]int32{int32(len(notes))}, notes...) {
			out.WriteInt32(n)
		}
	case Hold:
		o := in.ReadObject().Retain()
		p.mu.Lock()
		o, p.held = p.held, o
		p.mu.Unlock()
		o.Release()
	case NoteHeld, CallHeld:
		return p.useHeld(ctx, code, in.ReadInt32(), out)
	case ReadFDs:
		return readFDs(in, out)
	case OpenFD:
		f, err := Pipe("pong")
		out.WriteInt32(1)
		out.WriteInt32(0)
		out.WriteFile(f)
		return err
	case Live:
		out.WriteInt32(int32(1 + p.Children()))
	case Ignore:
	case GetHeld:
		out.WriteObject(p.Held())
	default:
		return binder.ErrUnknownTransaction
	}
	return nil
}

func (p *Peer) nest(ctx context.Context, in, out *binder.Parcel) (err error) {
	other, n := in.ReadObject(), in.ReadInt32()
	if n > 0 {
		n, err = Int(ctx, other, Nest, Args(p.Object, n-1))
		n++
	}
	out.WriteInt32(n)
	return err
}

func (p *Peer) useHeld(ctx context.Context, code uint32, n int32, out *binder.Parcel) error {
	held := p.Held()
	defer held.Release()
	if code == NoteHeld {
		status, _ := errors.AsType[binder.Status](held.Send(ctx, Descriptor, Note, Ints(n)))
		out.WriteInt32(int32(status))
		return nil
	}
	n, err := Int(ctx, held, EchoInt, Ints(n))
	p.note(n)
	return err
}

func readFDs(in, out *binder.Parcel) error {
	in.ReadObject()
	var text []byte
	for range in.ReadLength(1) {
		part, err := io.ReadAll(in.ReadFile())
		if err != nil {
			return err
		}
		text = append(text, part...)
	}
	out.WriteString(string(text))
	return nil
}

// Pipe returns a file from which text can be read.
func Pipe(text string) (*os.File, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer w.Close()
	_, err = w.WriteString(text)
	return r, err
}

// Ints writes numbers.
func Ints(numbers ...int32) func(*binder.Parcel) {
	return func(p *binder.Parcel) {
		for _, n := range numbers {
			p.WriteInt32(n)
		}
	}
}

// Args writes an object and then numbers.
func Args(o *binder.Object, numbers ...int32) func(*binder.Parcel) {
	return func(p *binder.Parcel) {
		p.WriteObject(o)
		Ints(numbers...)(p)
	}
}

// Int calls a method that returns a number.
func Int(ctx context.Context, o *binder.Object, code uint32, args func(*binder.Parcel)) (n int32, err error) {
	err = o.Call(ctx, Descriptor, code, args, func(p *binder.Parcel) { n = p.ReadInt32() })
	return n, err
}

// Object calls a method that returns an object.
func Object(ctx context.Context, o *binder.Object, code uint32, args func(*binder.Parcel)) (result *binder.Object, err error) {
	err = o.Call(ctx, Descriptor, code, args, func(p *binder.Parcel) { result = p.ReadObject() })
	return result, err
}
