// Package behaviour is one suite for both drivers. It uses only the public library, between real processes:
// the test is the client, the daemon is the built program, and servers are peers in the role below.
package behaviour

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"server": serve}) }

// serve obeys commands of the form "VERB NAME", and answers each with "ok" or an error's text.
func serve(test *rig.Link) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	s := server{sm: sm, service: newSubject()}
	test.Answer(func(command string) string {
		verb, name, _ := strings.Cut(command, " ")
		if err := s.obey(context.Background(), verb, name); err != nil {
			return err.Error()
		}
		return "ok"
	})
	return nil
}

type server struct {
	sm      *client.ServiceManager
	service *subject
	lazy    *binder.Object
	idle    <-chan struct{}
}

func (s *server) obey(ctx context.Context, verb, name string) (err error) {
	switch verb {
	case "add":
		return s.sm.AddService(ctx, name, s.service.object)
	case "add-new":
		return s.sm.AddService(ctx, name, s.service.newToken())
	case "add-lazy":
		s.lazy = s.service.newToken()
		fallthrough
	case "add-lazy-again":
		s.idle, err = s.sm.AddLazyService(ctx, name, s.lazy)
		return err
	case "await-idle":
		<-s.idle
		return nil
	case "check-busy":
		select {
		case <-s.idle:
			return fmt.Errorf("%s went idle", name)
		default:
			return nil
		}
	case "visit":
		return s.visit(ctx, name)
	case "close":
		return s.sm.Close()
	}
	return fmt.Errorf("unknown command %q", verb)
}

// visit has the named service record this process's identity, first in a two-way call and then in a one-way call.
func (s *server) visit(ctx context.Context, name string) error {
	obj, err := s.sm.GetService(ctx, name)
	if err != nil {
		return err
	}
	defer obj.Release()
	if err := (remote{obj}).call(ctx, codeNoteCaller, nil, nil); err != nil {
		return err
	}
	return obj.Send(ctx, descriptor, codeNoteCaller, nil)
}

// world is one device with a daemon, and this process's connection to it.
type world struct {
	t      *testing.T
	ctx    context.Context // ends with the test, or when patience runs out
	dev    rig.Device
	daemon *rig.Process
	sm     *client.ServiceManager
}

func newWorld(t *testing.T, dev rig.Device, flags ...string) *world {
	ctx, cancel := context.WithTimeout(t.Context(), 3*rig.Patience)
	t.Cleanup(cancel)
	w := &world{t: t, ctx: ctx, dev: dev, daemon: rig.StartDaemon(t, dev, flags...)}
	w.sm = w.open(client.Config{})
	return w
}

func (w *world) open(cfg client.Config) *client.ServiceManager {
	cfg.Device = w.dev.String()
	sm, err := client.Open(cfg)
	require.NoError(w.t, err)
	w.t.Cleanup(func() { require.NoError(w.t, sm.Close()) })
	return sm
}

// eachWorld runs test on both drivers.
func eachWorld(t *testing.T, test func(t *testing.T, w *world), flags ...string) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) { test(t, newWorld(t, dev, flags...)) })
}

// eachService runs test on both drivers, with a server that has published a subject as "subject".
func eachService(t *testing.T, test func(t *testing.T, w *world, server *rig.Peer, service remote)) {
	eachWorld(t, func(t *testing.T, w *world) {
		server := w.startServer("add subject")
		test(t, w, server, w.get("subject"))
	})
}

func (w *world) startServer(commands ...string) *rig.Peer {
	server := rig.StartPeer(w.t, w.dev, "server")
	w.tell(server, commands...)
	return server
}

func (w *world) tell(server *rig.Peer, commands ...string) {
	w.t.Helper()
	for _, command := range commands {
		require.Equal(w.t, "ok", server.Ask(command), command)
	}
}

// get returns a service that the test may release early.
func (w *world) get(name string) remote {
	w.t.Helper()
	obj, err := w.sm.GetService(w.ctx, name)
	require.NoError(w.t, err)
	w.t.Cleanup(obj.Release)
	return remote{obj}
}

func (w *world) list() []string {
	w.t.Helper()
	names, err := w.sm.ListServices(w.ctx)
	require.NoError(w.t, err)
	return names
}

// waitGone waits for the manager to learn of a death.
func (w *world) waitGone(name string) {
	w.t.Helper()
	var err error
	rig.Eventually(w.t, name+" to leave", func() bool {
		var obj *binder.Object
		obj, err = w.sm.CheckService(w.ctx, name)
		obj.Release()
		return err != nil
	})
	require.ErrorIs(w.t, err, client.ErrNotFound)
}

// eachContext runs test with both kinds of context, as the library makes calls with them in different ways.
func (w *world) eachContext(test func(t *testing.T, ctx context.Context)) {
	w.t.Run("endless", func(t *testing.T) { test(t, context.Background()) })
	w.t.Run("with deadline", func(t *testing.T) { test(t, w.ctx) })
}

// wantHeld waits until the kernel's account of a process is as given. The embedded driver has no such account:
// there, leaks show in a subject's count of tokens.
func (w *world) wantHeld(pid int, want rig.Held) {
	w.t.Helper()
	if w.dev.IsKernel() {
		rig.WaitUsage(w.t, w.dev, pid, want)
	}
}

// wantClientHolds checks that this process holds the manager, so many other objects, and nothing else.
func (w *world) wantClientHolds(objects int) {
	w.t.Helper()
	w.wantHeld(os.Getpid(), rig.Held{Refs: 1 + objects})
}

// wantDaemonHolds checks that the daemon holds its own node, so many other objects, and nothing else.
func (w *world) wantDaemonHolds(objects int) {
	w.t.Helper()
	w.wantHeld(w.daemon.PID(), rig.Held{Nodes: 1, Refs: objects})
}

func receive[T any](t *testing.T, what string, c <-chan T) T {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	select {
	case value := <-c:
		return value
	case <-ctx.Done():
		require.FailNow(t, "gave up waiting for "+what)
		panic("unreachable")
	}
}

func inBackground(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

// concurrently runs f(0) to f(n-1) at once and returns their first error.
func concurrently(n int, f func(i int) error) error {
	errs := make(chan error, n)
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() {
			if err := f(i); err != nil {
				errs <- err
			}
		})
	}
	group.Wait()
	close(errs)
	return <-errs
}

// scaled returns full, or a size that suits an emulator under -short.
func scaled(short, full int) int {
	if testing.Short() {
		return short
	}
	return full
}
