package lookup

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// listInterval is how often all names are compared: no manager announces them.
const listInterval = 500 * time.Millisecond

const (
	eventAdded   = "added"
	eventRemoved = "removed"
)

type event struct {
	Time  string `json:"time"`
	Event string `json:"event"`
	Name  string `json:"name"`
}

func watchCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "watch [NAME...]",
		Short: "Print services as they come and go",
		Long: `Print a line for each of these services that is there now, and then whenever one
is added, or removed by the death of its process. Watching a lazy service keeps
it running, but does not start it.

Without names, compare the list of all services twice a second. That holds no
service, but misses a replacement, and one that comes and goes in between.

This runs until it is interrupted, or --timeout has passed.`,
		ValidArgsFunction: a.CompleteName,
		RunE: a.Run(func(ctx context.Context, names []string) error {
			ctx, cancel := a.Timeout.Apply(ctx, cli.Forever)
			defer cancel()
			if err := watch(ctx, a, names); !errors.Is(err, context.DeadlineExceeded) {
				return err
			}
			return nil
		}),
	}
}

func watch(ctx context.Context, a *cli.App, names []string) error {
	sm, err := awaitManager(ctx, a)
	if err != nil {
		return err
	}
	defer sm.Close()

	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var printing sync.Mutex
	report := func(what, name string) {
		printing.Lock()
		defer printing.Unlock()
		now := time.Now()
		a.Answer(event{now.Format(time.RFC3339Nano), what, name}, "%s %s %s", now.Format("15:04:05.000"), what, cli.Escape(name))
		if a.Stdout.Err() != nil {
			fail(a.Stdout.Err())
		}
	}
	if len(names) == 0 {
		return watchList(ctx, sm, report)
	}
	var watches sync.WaitGroup
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		watches.Go(func() { fail(watchName(ctx, sm, name, func(what string) { report(what, name) })) })
	}
	watches.Wait()
	return context.Cause(ctx)
}

func watchName(ctx context.Context, sm *client.ServiceManager, name string, report func(what string)) (err error) {
	registered := make(chan *binder.Object)
	go func() {
		defer close(registered)
		for object, watchErr := range sm.Watch(ctx, name) {
			if err = watchErr; err == nil {
				registered <- object
			}
		}
	}()
	var current *binder.Object
	var dead <-chan struct{}
	for {
		select {
		case object, ok := <-registered:
			if ok && isClosed(dead) {
				report(eventRemoved)
			}
			current.Release()
			if !ok {
				return err
			}
			current, dead = object, object.Dead()
			report(eventAdded)
		case <-dead:
			dead = nil
			report(eventRemoved)
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func watchList(ctx context.Context, sm *client.ServiceManager, report func(what, name string)) error {
	var before []string
	for {
		now, err := sm.ListServices(ctx)
		if err != nil && !errors.Is(err, client.ErrNoManager) {
			return err
		}
		slices.Sort(now)
		for _, name := range without(before, now) {
			report(eventRemoved, name)
		}
		for _, name := range without(now, before) {
			report(eventAdded, name)
		}
		before = now
		if err := pause(ctx, listInterval); err != nil {
			return err
		}
	}
}

func without(names, sorted []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		_, found := slices.BinarySearch(sorted, name)
		return found
	})
}
