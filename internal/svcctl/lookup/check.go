package lookup

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

type presence struct {
	Name     string `json:"name"`
	Found    bool   `json:"found"`
	Accessor bool   `json:"accessor,omitempty"`
}

func checkCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "check NAME",
		Short: "Tell whether a service is registered",
		Long: `Tell whether a service is registered, and exit with 1 if it is not. A manager
gives the same answer for a service that you may not find. No lazy service is
started.`,
		Args:              cli.Operands(1, 1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE:              a.Run(func(ctx context.Context, args []string) error { return Check(ctx, a, args[0]) }),
	}
}

// Check prints whether name is registered.
func Check(ctx context.Context, a *cli.App, name string) error {
	err := a.WithService(ctx, name, func(context.Context, cli.Target) error { return nil })
	switch {
	case err == nil:
		printFound(a, name)
	case errors.Is(err, dialect.ErrBehindAccessor) && a.Program == "svcctl":
		a.Answer(presence{Name: name, Accessor: true}, "%s", cli.Escape(err.Error()))
		return cli.ErrNo
	case errors.Is(err, client.ErrNotFound):
		a.Answer(presence{Name: name}, "Service %s: not found", cli.Escape(name))
		return cli.ErrNo
	}
	return err
}

func printFound(a *cli.App, name string) {
	a.Answer(presence{Name: name, Found: true}, "Service %s: found", cli.Escape(name))
}

type pingReply struct {
	Name    string  `json:"name,omitempty"`
	Seconds float64 `json:"seconds"`
}

func pingCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:               "ping [NAME]",
		Short:             "Tell whether a service, or the manager, answers",
		Long:              "Send a ping to a service or, without a name, to the manager, and print how long\nthe answer took.",
		Args:              cli.Operands(0, 1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE: a.Run(func(ctx context.Context, args []string) error {
			if len(args) == 0 {
				return a.WithContextManager(ctx, func(ctx context.Context, manager *binder.Object) error {
					return ping(ctx, a, manager, "", "Service manager")
				})
			}
			return a.WithService(ctx, args[0], func(ctx context.Context, t cli.Target) error {
				return a.FromService(t.Name, ping(ctx, a, t.Object, t.Name, "Service "+cli.Escape(t.Name)))
			})
		}),
	}
}

func ping(ctx context.Context, a *cli.App, object *binder.Object, name, title string) error {
	start := time.Now()
	if err := cli.Ping(ctx, object); err != nil {
		return err
	}
	took := time.Since(start)
	a.Answer(pingReply{Name: name, Seconds: took.Seconds()}, "%s: alive (%.3f ms)", title, 1000*took.Seconds())
	return nil
}
