package behaviour

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
)

const descriptor = "test.ISubject"

// The methods of a subject.
const (
	codeEcho       = iota + 1 // (bytes) bytes
	codeProduce               // (size) bytes
	codeValues                // (values) values
	codeFail                  // (kind)
	codeNote                  // (string); for one-way use
	codeNoteCaller            // ()
	codeNotes                 // () string
	codeBlock                 // () token, file: returns once the gate is open
	codeBlocked               // () int: how many have arrived at the gate
	codeOpenGate              // ()
	codeBounce                // (object, depth, withDeadline) string: the threads on the way
	codeCallBlock             // (object): calls its codeBlock until codeGiveUp
	codeGiveUp                // ()
	codeKeep                  // (object) bool: whether it is local
	codeKept                  // () object
	codeMint                  // () token
	codeTokens                // () int: how many tokens something still refers to
	codeReadFile              // (file) string
	codeMakeFile              // (string) file
)

// A subject is the service under test. Servers publish one, and tests make their own to be called back.
type subject struct {
	object   *binder.Object
	gate     chan struct{}
	openGate func()
	blocked  atomic.Int32
	noting   atomic.Int32
	patient  context.Context
	giveUp   context.CancelFunc

	mu     sync.Mutex
	notes  []string
	kept   *binder.Object
	tokens []weak.Pointer[binder.Object]
}

func newSubject() *subject {
	s := &subject{gate: make(chan struct{})}
	s.openGate = sync.OnceFunc(func() { close(s.gate) })
	s.patient, s.giveUp = context.WithCancel(context.Background())
	s.object = binder.NewObject(descriptor, s, binder.WithDump(dump))
	return s
}

// dump writes its arguments, then more than a pipe holds.
func dump(_ context.Context, w io.Writer, args []string) error {
	_, err := fmt.Fprintf(w, "%q\n%s", args, strings.Repeat(".", dumpFiller))
	return err
}

const dumpFiller = 100_000

func (s *subject) ServeBinder(ctx context.Context, code uint32, in, out *binder.Parcel) error {
	switch code {
	case codeEcho:
		out.WriteBytes(in.ReadBytes())
	case codeProduce:
		out.WriteBytes(make([]byte, in.ReadInt32()))
	case codeValues:
		readValues(in).write(out)
	case codeFail:
		out.WriteObject(s.newToken()) // Results written before a failure must not leak.
		return failure(in.ReadString())
	case codeNote:
		s.note(in.ReadString())
	case codeNoteCaller:
		caller, fromOutside := binder.CallerFrom(ctx)
		s.note(fmt.Sprintf("uid=%d,pid=%d,%t", caller.UID, caller.PID, fromOutside))
	case codeNotes:
		out.WriteString(s.allNotes())
	case codeBlock:
		s.blocked.Add(1)
		<-s.gate
		out.WriteObject(s.newToken())
		return writePipe(out, "late")
	case codeBlocked:
		out.WriteInt32(s.blocked.Load())
	case codeOpenGate:
		s.openGate()
	case codeBounce:
		return s.bounce(ctx, in, out)
	case codeCallBlock:
		s.callBlock(ctx, remote{in.ReadObject()})
	case codeGiveUp:
		s.giveUp()
	default:
		return s.serveObjects(code, in, out)
	}
	return nil
}

func (s *subject) serveObjects(code uint32, in, out *binder.Parcel) error {
	switch code {
	case codeKeep:
		obj := in.ReadObject()
		s.mu.Lock()
		defer s.mu.Unlock()
		s.kept.Release()
		s.kept = obj.Retain()
		out.WriteBool(obj.Handler() != nil)
	case codeKept:
		s.mu.Lock()
		defer s.mu.Unlock()
		out.WriteObject(s.kept.Retain())
	case codeMint:
		out.WriteObject(s.newToken())
	case codeTokens:
		out.WriteInt32(s.liveTokens())
	case codeReadFile:
		text, err := io.ReadAll(in.ReadFile())
		out.WriteString(string(text))
		return err
	case codeMakeFile:
		return writePipe(out, in.ReadString())
	default:
		return binder.ErrUnknownTransaction
	}
	return nil
}

func failure(kind string) error {
	switch kind {
	case "security":
		return &binder.Exception{Code: binder.ErrSecurity, Message: "not for you\n"}
	case "specific":
		return &binder.Exception{Code: binder.ErrServiceSpecific, Message: "full", ServiceCode: 28}
	case "wrapped":
		return fmt.Errorf("size: %w", binder.ErrIllegalArgument)
	case "status":
		return binder.ErrBadValue
	case "dead":
		return binder.ErrDeadObject
	case "panic":
		panic("on request")
	case "goexit":
		runtime.Goexit()
	}
	return errors.New(kind)
}

// note records text, and also if it ran beside another note.
func (s *subject) note(text string) {
	if s.noting.Add(1) > 1 {
		text += "(overlapped)"
	}
	defer s.noting.Add(-1)
	runtime.Gosched()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, text)
}

func (s *subject) allNotes() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return strings.Join(s.notes, " ")
}

func (s *subject) bounce(ctx context.Context, in, out *binder.Parcel) error {
	other, depth, withDeadline := remote{in.ReadObject()}, in.ReadInt32(), in.ReadBool()
	path := fmt.Sprint(unix.Gettid())
	if depth > 1 {
		if withDeadline {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, farOff)
			defer cancel()
		}
		rest, err := other.bounce(ctx, s.object, depth-1, withDeadline)
		if err != nil {
			return err
		}
		path += " " + rest
	}
	out.WriteString(path)
	return nil
}

func (s *subject) callBlock(ctx context.Context, other remote) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.patient, cancel)()
	s.note(fmt.Sprint(other.block(ctx)))
}

// newToken returns another object for the same subject. It lives as long as some process refers to it.
func (s *subject) newToken() *binder.Object {
	token := binder.NewObject(descriptor, s)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tokens = append(s.tokens, weak.Make(token))
	return token
}

func (s *subject) liveTokens() int32 {
	runtime.GC()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tokens = slices.DeleteFunc(s.tokens, func(token weak.Pointer[binder.Object]) bool { return token.Value() == nil })
	return int32(len(s.tokens))
}

// filledPipe returns the reading end of a pipe that holds text and then ends.
func filledPipe(text string) (*os.File, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	_, err = w.WriteString(text)
	return r, errors.Join(err, w.Close())
}

func writePipe(out *binder.Parcel, text string) error {
	r, err := filledPipe(text)
	out.WriteFile(r)
	return err
}
