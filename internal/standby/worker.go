package standby

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A Worker is a worker's view of its supervisor. It is the [Init] of that process.
type Worker struct {
	Follows       bool // start as the standby
	secret        string
	aliveInterval time.Duration
	link          link
	admitted      admissions
}

// Join returns nil if no supervisor has started this process.
func Join() (*Worker, error) {
	if os.Getenv(workerEnv) == "" {
		return nil, nil
	}
	_ = unix.Close(binaryFD)
	// Started through a descriptor, the process would be listed by its number.
	_ = os.WriteFile("/proc/self/comm", []byte(filepath.Base(os.Args[0])), 0)

	w := &Worker{link: newLink(linkFD)}
	first, _ := w.link.receive()
	_, err := fmt.Sscan(first.Text, &w.secret, &w.aliveInterval)
	if err != nil || first.Verb != lead && first.Verb != follow {
		return nil, errors.New("$" + workerEnv + " is set, but no supervisor answers; unset it")
	}
	w.Follows = first.Verb == follow
	return w, nil
}

type workerKey struct{}

// Attend obeys the supervisor, whose requests to reload go to reloads. A manager that
// serves under the returned context does so as this worker, until the supervisor is gone.
func (w *Worker) Attend(ctx context.Context, reloads chan<- os.Signal) context.Context {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for message, ok := w.link.receive(); ok; message, ok = w.link.receive() {
			w.obey(message, reloads)
		}
	}()
	return context.WithValue(ctx, workerKey{}, w)
}

// WorkerFrom returns nil unless ctx comes from Attend.
func WorkerFrom(ctx context.Context) *Worker {
	w, _ := ctx.Value(workerKey{}).(*Worker)
	return w
}

func (w *Worker) obey(message Message, reloads chan<- os.Signal) {
	pid, _ := strconv.ParseInt(message.Text, 10, 32)
	switch message.Verb {
	case Admit:
		w.admitted.add(int32(pid))
	case Revoke:
		w.admitted.take(int32(pid))
	case Reload:
		select {
		case reloads <- unix.SIGHUP:
		default:
		}
	}
}

// admissions are the pids that may attach as a standby, once each.
type admissions struct {
	mu   sync.Mutex
	pids []int32
}

func (a *admissions) add(pid int32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.pids = append(a.pids, pid)
}

func (a *admissions) take(pid int32) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.Index(a.pids, pid)
	if i >= 0 {
		a.pids = slices.Delete(a.pids, i, i+1)
	}
	return i >= 0
}

func (w *Worker) send(verb Verb, text string) { w.link.send(verb, text) }

// Fail tells the supervisor why this process is about to end.
func (w *Worker) Fail(err error) { w.send(Failed, err.Error()) }

// Ready implements [Init].
func (w *Worker) Ready(_ context.Context, status string) { w.send(Serving, status) }

// Reloading implements [Init].
func (w *Worker) Reloading() { w.send(Reloading, "") }

// Reloaded implements [Init].
func (w *Worker) Reloaded(status string) { w.send(Reloaded, status) }

// Stopping implements [Init]. A worker's end is not the service's.
func (w *Worker) Stopping() {}

// Alive implements [Init].
func (w *Worker) Alive() { w.send(Alive, "") }

// AliveInterval implements [Init].
func (w *Worker) AliveInterval() time.Duration { return w.aliveInterval }
