package behaviour

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestStress(t *testing.T) {
	eachService(t, func(_ *testing.T, w *world, server *rig.Peer, service remote) {
		w.stress(server, service, scaled(len(operations), 100))
	})
}

func TestSoakStress(t *testing.T) {
	rig.NeedSoak(t)
	for range 10 {
		eachService(t, func(_ *testing.T, w *world, server *rig.Peer, service remote) { w.stress(server, service, 200) })
	}
}

// stress has 64 goroutines use everything at once, under forced collections and a storm of signals.
func (w *world) stress(server *rig.Peer, service remote, rounds int) {
	const goroutines = 64
	t, pids := w.t, []int{os.Getpid(), server.PID(), w.daemon.PID()}
	wantPipesClosed := w.watchPipes(pids...)
	storming, calm := context.WithCancel(w.ctx)
	var storm sync.WaitGroup
	storm.Go(func() { repeat(storming, func() { signalThreads(pids) }) })
	storm.Go(func() { repeat(storming, runtime.GC) })
	storm.Go(func() { repeat(storming, func() { _ = service.call(storming, codeTokens, nil, nil) }) }) // collects there

	err := concurrently(goroutines, func(id int) error {
		k := worker{world: w, service: service, own: newSubject(), name: "worker" + strconv.Itoa(id)}
		for round := range rounds {
			ctx := []context.Context{context.Background(), w.ctx}[id/len(operations)%2]
			operation := (id + round) % len(operations)
			if err := operations[operation](k, ctx); err != nil {
				return fmt.Errorf("%s, round %d, operation %d: %w", k.name, round, operation, err)
			}
		}
		return nil
	})
	calm()
	storm.Wait()
	require.NoError(t, err)

	rig.Eventually(t, "every token's release", func() bool {
		runtime.GC()
		return w.count(service, codeTokens) == 0
	})
	wantPipesClosed()
	w.wantHeld(os.Getpid(), rig.Held{Nodes: goroutines, Refs: 2})
	w.wantHeld(server.PID(), rig.Held{Nodes: 1, Refs: 1})
	w.wantDaemonHolds(1 + goroutines)
}

// repeat rests as long as f took, so that on a slow machine the storm leaves time for the work.
func repeat(ctx context.Context, f func()) {
	for ctx.Err() == nil {
		start := time.Now()
		f()
		time.Sleep(time.Since(start))
	}
}

// signalThreads interrupts every thread, and so every wait in the driver. Go programs ignore the signal.
func signalThreads(pids []int) {
	for _, pid := range pids {
		threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
		for _, thread := range threads {
			tid, _ := strconv.Atoi(thread.Name())
			_ = unix.Tgkill(pid, tid, unix.SIGWINCH) // The thread may have ended.
		}
	}
}

type worker struct {
	*world
	service remote
	own     *subject
	name    string
}

var operations = []func(worker, context.Context) error{
	worker.echo, worker.lookUp, worker.publish, worker.nest, worker.passFiles, worker.mint, worker.forget, worker.hurry,
}

func same(want, got string, err error) error {
	if err == nil && got != want {
		return fmt.Errorf("got %q, want %q", got, want)
	}
	return err
}

func (k worker) echo(ctx context.Context) error {
	data := bytes.Repeat([]byte(k.name), 100)
	back, err := k.service.echo(ctx, data)
	return errors.Join(same(string(data), string(back), err), k.service.Send(ctx, descriptor, codeOpenGate, nil))
}

func (k worker) lookUp(ctx context.Context) error {
	obj, err := k.sm.GetService(ctx, "subject")
	defer obj.Release()
	if err == nil && !obj.Equal(k.service.Object) {
		return errors.New("found another object")
	}
	return err
}

func (k worker) publish(ctx context.Context) error {
	token := k.own.newToken()
	if err := k.sm.AddService(ctx, k.name, token); err != nil {
		return err
	}
	found, err := k.sm.CheckService(ctx, k.name)
	if err == nil && found != token {
		return errors.New("our service came back as another object")
	}
	return err
}

func (k worker) nest(ctx context.Context) error {
	_, err := k.service.bounce(ctx, k.own.newToken(), 3, ctx.Done() != nil)
	return err
}

func (k worker) passFiles(ctx context.Context) error {
	there, sendErr := k.service.sendFile(ctx, k.name)
	back, fetchErr := k.service.fetchFile(ctx, k.name)
	return errors.Join(same(k.name, there, sendErr), same(k.name, back, fetchErr))
}

func (k worker) mint(ctx context.Context) error {
	token, err := k.service.object(ctx, codeMint)
	if err != nil {
		return err
	}
	defer token.Release()
	select {
	case <-token.Dead():
		return errors.New("a live object was reported dead")
	default:
		return token.Ping(ctx)
	}
}

// forget leaves a reference to the collector, whose cleanup then races with the reuse of handle numbers.
func (k worker) forget(ctx context.Context) error {
	token, err := k.service.object(ctx, codeMint)
	if err != nil {
		return err
	}
	return token.Ping(ctx)
}

// hurry gives up at about the time that the reply arrives.
func (k worker) hurry(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var token remote
	err := k.service.call(ctx, codeMint, func(*binder.Parcel) { go cancel() }, func(p *binder.Parcel) { token.Object = p.ReadObject() })
	token.Release()
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
