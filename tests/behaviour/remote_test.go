package behaviour

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// farOff is a deadline that no test reaches.
const farOff = time.Hour

// remote calls a subject.
type remote struct{ *binder.Object }

func (r remote) call(ctx context.Context, code uint32, args, results func(*binder.Parcel)) error {
	return r.Call(ctx, descriptor, code, args, results)
}

func withString(s string) func(*binder.Parcel) { return func(p *binder.Parcel) { p.WriteString(s) } }

func withObject(o *binder.Object) func(*binder.Parcel) {
	return func(p *binder.Parcel) { p.WriteObject(o) }
}

func (r remote) echo(ctx context.Context, data []byte) (back []byte, err error) {
	err = r.call(ctx, codeEcho, func(p *binder.Parcel) { p.WriteBytes(data) }, func(p *binder.Parcel) { back = p.ReadBytes() })
	return back, err
}

func (r remote) produce(ctx context.Context, size int32) (data []byte, err error) {
	err = r.call(ctx, codeProduce, func(p *binder.Parcel) { p.WriteInt32(size) }, func(p *binder.Parcel) { data = p.ReadBytes() })
	return data, err
}

// block reads none of the results, which leaves them to the library.
func (r remote) block(ctx context.Context) error { return r.call(ctx, codeBlock, nil, nil) }

func (r remote) bounce(ctx context.Context, back *binder.Object, depth int32, withDeadline bool) (path string, err error) {
	err = r.call(ctx, codeBounce, func(p *binder.Parcel) {
		p.WriteObject(back)
		p.WriteInt32(depth)
		p.WriteBool(withDeadline)
	}, func(p *binder.Parcel) { path = p.ReadString() })
	return path, err
}

func (r remote) keep(ctx context.Context, obj *binder.Object) (isLocal bool, err error) {
	err = r.call(ctx, codeKeep, withObject(obj), func(p *binder.Parcel) { isLocal = p.ReadBool() })
	return isLocal, err
}

func (r remote) object(ctx context.Context, code uint32) (obj remote, err error) {
	err = r.call(ctx, code, nil, func(p *binder.Parcel) { obj.Object = p.ReadObject() })
	return obj, err
}

// sendFile has the subject read text from a pipe.
func (r remote) sendFile(ctx context.Context, text string) (read string, err error) {
	pipe, err := filledPipe(text)
	if err != nil {
		return "", err
	}
	defer pipe.Close()
	err = r.call(ctx, codeReadFile, func(p *binder.Parcel) { p.WriteFile(pipe) }, func(p *binder.Parcel) { read = p.ReadString() })
	return read, err
}

// fetchFile reads text from a pipe that the subject made.
func (r remote) fetchFile(ctx context.Context, text string) (string, error) {
	var pipe *os.File
	if err := r.call(ctx, codeMakeFile, withString(text), func(p *binder.Parcel) { pipe = p.ReadFile() }); err != nil {
		return "", err
	}
	defer pipe.Close()
	read, err := io.ReadAll(pipe)
	return string(read), err
}

// The methods below fail the test on an error.

func (w *world) do(r remote, code uint32) {
	w.t.Helper()
	require.NoError(w.t, r.call(w.ctx, code, nil, nil))
}

func (w *world) object(r remote, code uint32) remote {
	w.t.Helper()
	obj, err := r.object(w.ctx, code)
	require.NoError(w.t, err)
	return obj
}

func (w *world) keep(r remote, obj *binder.Object) (isLocal bool) {
	w.t.Helper()
	isLocal, err := r.keep(w.ctx, obj)
	require.NoError(w.t, err)
	return isLocal
}

func (w *world) wantEcho(r remote) {
	w.t.Helper()
	back, err := r.echo(w.ctx, []byte("anyone?"))
	require.NoError(w.t, err)
	require.Equal(w.t, "anyone?", string(back))
}

func (w *world) count(r remote, code uint32) (n int) {
	w.t.Helper()
	require.NoError(w.t, r.call(w.ctx, code, nil, func(p *binder.Parcel) { n = int(p.ReadInt32()) }))
	return n
}

func (w *world) waitBlocked(r remote, want int) {
	w.t.Helper()
	rig.Eventually(w.t, "calls to reach the gate", func() bool { return w.count(r, codeBlocked) == want })
}

func (w *world) waitTokens(r remote, want int) {
	w.t.Helper()
	rig.Eventually(w.t, "tokens to be released", func() bool { return w.count(r, codeTokens) == want })
}

// waitNotes returns the subject's notes once they have n words.
func (w *world) waitNotes(r remote, n int) (words []string) {
	w.t.Helper()
	rig.Eventually(w.t, "the service's notes", func() bool {
		require.NoError(w.t, r.call(w.ctx, codeNotes, nil, func(p *binder.Parcel) { words = strings.Fields(p.ReadString()) }))
		return len(words) >= n
	})
	return words
}

// watchPipes returns a function that waits until the processes have no more pipes open than they have now.
func (w *world) watchPipes(pids ...int) (wantNoMore func()) {
	before := map[int]int{}
	for _, pid := range pids {
		before[pid] = countPipes(pid)
	}
	return func() {
		w.t.Helper()
		for pid, n := range before {
			rig.Eventually(w.t, "pipes to be closed", func() bool { return countPipes(pid) <= n })
		}
	}
}

// countPipes counts the one kind of file that these tests send.
func countPipes(pid int) (n int) {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, link := range links {
		if target, _ := os.Readlink(link); strings.HasPrefix(target, "pipe:") {
			n++
		}
	}
	return n
}
