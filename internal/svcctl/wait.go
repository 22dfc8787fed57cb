package svcctl

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
)

// reconnectPause is the time between looks for an embedded driver's socket.
const reconnectPause = 100 * time.Millisecond

func (a *app) waitCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "wait NAME",
		Short: "Wait until a service is registered",
		Long: `Wait until a service is registered, and have it started if it is a lazy one. This
waits for the manager too. Without --timeout it waits for ever.`,
		Example:           "  svcctl wait media.player --timeout 30",
		Args:              operands(1, 1),
		ValidArgsFunction: a.completeFirstName,
		RunE:              a.run(func(ctx context.Context, args []string) error { return a.wait(ctx, args[0]) }),
	}
}

func (a *app) wait(ctx context.Context, name string) error {
	ctx, cancel := a.timeout.apply(ctx, forever)
	defer cancel()
	err := a.waitFor(ctx, name)
	if errors.Is(err, context.DeadlineExceeded) {
		return silenceError(fmt.Sprintf("service %q did not appear within %v; 'svcctl doctor' tells whether a manager runs, "+
			"and 'svcctl status' whether it has denied something", name, a.timeout.limit))
	}
	if err == nil {
		a.printFound(name)
	}
	return err
}

func (a *app) waitFor(ctx context.Context, name string) error {
	sm, err := a.awaitManager(ctx)
	if err != nil {
		return err
	}
	defer sm.Close()
	object, err := sm.WaitForService(ctx, name)
	object.Release()
	return err
}

// awaitManager connects. An embedded driver can be opened only while its
// manager runs.
func (a *app) awaitManager(ctx context.Context) (*client.ServiceManager, error) {
	for {
		sm, err := a.connect(ctx)
		if !errors.Is(err, client.ErrNoManager) && !isTimeout(err) {
			return sm, err
		}
		if err := pause(ctx, reconnectPause); err != nil {
			return nil, err
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
