package lookup

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// reconnectPause is the time between looks for an embedded driver's socket.
const reconnectPause = 100 * time.Millisecond

func waitCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "wait NAME",
		Short: "Wait until a service is registered",
		Long: `Wait until a service is registered, and have it started if it is a lazy one. This
waits for the manager too. Without --timeout it waits for ever.`,
		Example:           "  svcctl wait media.player --timeout 30",
		Args:              cli.Operands(1, 1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE:              a.Run(func(ctx context.Context, args []string) error { return wait(ctx, a, args[0]) }),
	}
}

func wait(ctx context.Context, a *cli.App, name string) error {
	ctx, cancel := a.Timeout.Apply(ctx, cli.Forever)
	defer cancel()
	err := waitFor(ctx, a, name)
	if errors.Is(err, context.DeadlineExceeded) {
		return cli.SilenceError(fmt.Sprintf("service %q did not appear within %v; 'svcctl doctor' tells whether a manager runs, "+
			"and 'svcctl status' whether it has denied something", name, a.Timeout.Or(cli.Forever)))
	}
	if err == nil {
		printFound(a, name)
	}
	return err
}

func waitFor(ctx context.Context, a *cli.App, name string) error {
	sm, err := awaitManager(ctx, a)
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
func awaitManager(ctx context.Context, a *cli.App) (*client.ServiceManager, error) {
	for {
		sm, err := a.Connect(ctx)
		if !errors.Is(err, client.ErrNoManager) && !cli.IsTimeout(err) {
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
