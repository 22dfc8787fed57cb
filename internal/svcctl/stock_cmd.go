package svcctl

import (
	"context"
	"errors"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/call"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// runAsCmd is Android's cmd.
func runAsCmd(ctx context.Context, a *cli.App, args []string) int {
	a.Timeout.Lift()
	var err error
	switch wait := len(args) > 1 && args[0] == "-w"; {
	case len(args) == 0:
		err = errors.New("name a service; -l lists them, and -w in front of the name starts one and waits for it")
	case len(args) == 1 && args[0] == "-l":
		err = a.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
			names, err := sortedServices(ctx, sm, client.DumpAll)
			if err == nil {
				printRunning(ctx, a, sm, names, nil)
			}
			return a.FromManager(err)
		})
	case wait:
		err = call.Shell(ctx, a, args[1], args[2:], true)
	default:
		err = call.Shell(ctx, a, args[0], args[1:], false)
	}
	return concludeAsCmd(a, err)
}

func concludeAsCmd(a *cli.App, err error) int {
	if status, ok := errors.AsType[cli.ExitStatus](err); ok || err == nil {
		return status.Code()
	}
	if name, ok := errors.AsType[cli.MissingError](err); ok {
		a.Warn(cantFind(string(name)))
		return stockExitNoManager
	}
	a.Warn(err.Error())
	if errors.Is(err, call.ErrNoShell) {
		err = binder.ErrInvalidOperation
	}
	if status, ok := errors.AsType[binder.Status](err); ok {
		return cli.ExitStatus(status).Code()
	}
	return stockExitNoManager
}

func cantFind(name string) string { return "Can't find service: " + cli.Escape(name) }
