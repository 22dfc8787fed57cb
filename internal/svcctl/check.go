package svcctl

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
)

type presence struct {
	Name  string `json:"name"`
	Found bool   `json:"found"`
}

func (a *app) checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check NAME",
		Short: "Tell whether a service is registered",
		Long: `Tell whether a service is registered, and exit with 1 if it is not. A manager
gives the same answer for a service that you may not find. No lazy service is
started.`,
		Args:              operands(1, 1),
		ValidArgsFunction: a.completeFirstName,
		RunE:              a.run(func(ctx context.Context, args []string) error { return a.check(ctx, args[0]) }),
	}
}

func (a *app) check(ctx context.Context, name string) error {
	err := a.withService(ctx, name, func(context.Context, target) error { return nil })
	switch {
	case err == nil:
		a.printFound(name)
	case errors.Is(err, client.ErrNotFound):
		a.answer(presence{Name: name}, "Service %s: not found", escape(name))
		return errNo
	}
	return err
}

func (a *app) printFound(name string) {
	a.answer(presence{Name: name, Found: true}, "Service %s: found", escape(name))
}

type pingReply struct {
	Name    string  `json:"name,omitempty"`
	Seconds float64 `json:"seconds"`
}

func (a *app) pingCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "ping [NAME]",
		Short:             "Tell whether a service, or the manager, answers",
		Long:              "Send a ping to a service or, without a name, to the manager, and print how long\nthe answer took.",
		Args:              operands(0, 1),
		ValidArgsFunction: a.completeFirstName,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if len(args) == 0 {
				return a.withContextManager(ctx, func(ctx context.Context, manager *binder.Object) error {
					return a.ping(ctx, manager, "", "Service manager")
				})
			}
			return a.withService(ctx, args[0], func(ctx context.Context, t target) error {
				return a.fromService(t.name, a.ping(ctx, t.Object, t.name, "Service "+escape(t.name)))
			})
		}),
	}
}

func (a *app) ping(ctx context.Context, object *binder.Object, name, title string) error {
	start := time.Now()
	if err := ping(ctx, object); err != nil {
		return err
	}
	took := time.Since(start)
	a.answer(pingReply{Name: name, Seconds: took.Seconds()}, "%s: alive (%.3f ms)", title, 1000*took.Seconds())
	return nil
}

// ping takes a refusal for a sign of life: Android 4.4's manager knows no ping.
func ping(ctx context.Context, object *binder.Object) error {
	if err := object.Ping(ctx); !isAnswer(err) {
		return err
	}
	return nil
}
