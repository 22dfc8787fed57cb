// Package svcctl_test runs svcctl against real managers and services.
package svcctl_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	program    = "cmd/svcctl"
	descriptor = "test.IProbe"
	hostile    = "evil\x1b[2J\n\u202e"
)

// The methods of the probe. The first four are those of testdata/IProbe.aidl.
const (
	codeSetVal = 1 + iota
	codeGetVal
	codeFail
	codeIsSelf
	codeEcho
	codeReadFile
	codeSelf
	codeHang
)

func TestMain(m *testing.M) {
	rig.Main(m, rig.Roles{"server": serve, "lookup": lookUp, "foreign": beForeignManager})
}

// serve publishes a probe under each of its arguments.
func serve(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	for _, name := range test.Args {
		if err := sm.AddService(context.Background(), name, newProbe(name)); err != nil {
			return err
		}
	}
	test.Send("ready")
	test.Wait()
	return nil
}

// lookUp asks for each name that the test sends.
func lookUp(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	test.Answer(func(name string) string {
		object, err := sm.CheckService(context.Background(), name)
		object.Release()
		return fmt.Sprint(err == nil)
	})
	return nil
}

type probe struct {
	self  *binder.Object
	value atomic.Int32
}

func newProbe(name string) *binder.Object {
	own := descriptor
	switch {
	case name == "anonymous":
		own = ""
	case strings.HasPrefix(name, "evil"):
		own = hostile
	}
	p := &probe{}
	p.self = binder.NewObject(own, p, binder.WithDump(func(_ context.Context, w io.Writer, args []string) error {
		_, err := fmt.Fprintf(w, "args:\t%s\n", strings.Join(args, "|"))
		return err
	}))
	return p.self
}

func (p *probe) ServeBinder(_ context.Context, code uint32, in, out *binder.Parcel) error {
	switch code {
	case codeSetVal:
		p.value.Store(in.ReadInt32())
	case codeGetVal:
		out.WriteInt32(p.value.Load())
	case codeFail:
		return &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: 7, Message: hostile}
	case codeIsSelf:
		out.WriteBool(in.ReadObject().Equal(p.self))
	case codeEcho:
		out.WriteRaw(in.ReadRaw(in.Remaining()))
	case codeReadFile:
		text, err := io.ReadAll(in.ReadFile())
		out.WriteRaw(text)
		return err
	case codeSelf:
		out.WriteObject(p.self)
	case codeHang:
		select {}
	default:
		return binder.ErrUnknownTransaction
	}
	return nil
}

func startServer(t *testing.T, dev rig.Device, names ...string) *rig.Peer {
	t.Helper()
	server := rig.StartPeer(t, dev, "server", rig.Args(names...))
	server.Expect("ready")
	return server
}

// svcctl runs a command with a time limit that suits a slow machine. A later
// --timeout replaces it.
func svcctl(t *testing.T, dev rig.Device, args ...string) rig.Result {
	t.Helper()
	return rig.Run(t, rig.Command(t, dev, program, patiently(args...)...))
}

func patiently(args ...string) []string { return append([]string{"--timeout", "100"}, args...) }

// expect checks a command's exit code and standard output.
func expect(t *testing.T, result rig.Result, code int, stdout string) {
	t.Helper()
	require.Equal(t, code, result.Code, "%+v", result)
	require.Equal(t, stdout, result.Stdout, result.Stderr)
}

// decode checks the exit code, and that the output is one JSON value.
func decode[T any](t *testing.T, result rig.Result, code int) (value T) {
	t.Helper()
	require.Equal(t, code, result.Code, "%+v", result)
	require.NoError(t, json.Unmarshal([]byte(result.Stdout), &value), result.Stdout)
	return value
}

type failure struct {
	Kind, Message     string
	Status, Exception int
	ServiceCode       int `json:"service_code"`
}

// failed checks a command with --json that ends in an error.
func failed(t *testing.T, result rig.Result, code int, kind string) failure {
	t.Helper()
	f := decode[struct{ Error failure }](t, result, code).Error
	require.Equal(t, kind, f.Kind, f.Message)
	require.True(t, strings.HasPrefix(result.Stderr, "svcctl: "), result.Stderr)
	return f
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(rig.Dir(t), name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

// freeze stops a process, and returns once none of its threads can answer.
func freeze(t *testing.T, p *rig.Process) {
	t.Helper()
	p.Signal(syscall.SIGSTOP)
	rig.Eventually(t, "the process to stop", func() bool {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", p.PID()))
		for _, thread := range threads {
			if stat, _ := os.ReadFile(thread); !strings.Contains(string(stat), ") T ") {
				return false
			}
		}
		return len(threads) > 0
	})
}
