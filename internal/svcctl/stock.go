package svcctl

import (
	"context"
	"errors"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/call"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/lookup"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// The exit codes of Android's service.
const (
	stockExitError     = 10
	stockExitNoManager = 20
)

// runAsStock is Android's service: three commands, no flags, and no time limit
// but that of list for a service's descriptor.
func runAsStock(ctx context.Context, a *cli.App, args []string) int {
	if a.Program == "vndservice" {
		a.Device, a.Vendor = vendorDevice(), true
	}
	if len(args) > 0 && args[0] == "--" {
		args = args[1:]
	} else if len(args) > 0 && len(args[0]) > 1 && args[0][0] == '-' {
		if strings.Trim(args[0][1:], "h?") != "" {
			a.Warn("unknown option " + cli.Escape(args[0]) + "; svcctl has options, and this program none")
		}
		args = nil
	}
	if len(args) == 0 {
		printStockUsage(a)
		return cli.ExitOK
	}
	return concludeAsStock(a, stockCommand(ctx, a, args[0], args[1:]))
}

func vendorDevice() string {
	const usual, mounted = "/dev/vndbinder", "/dev/binderfs/vndbinder"
	if !cli.Exists(usual) && cli.Exists(mounted) {
		return mounted
	}
	return usual
}

func stockCommand(ctx context.Context, a *cli.App, command string, args []string) error {
	if command == "list" {
		err := lookup.List(ctx, a)
		if errors.Is(err, binder.ErrSecurity) {
			a.Warn(err.Error())
			a.Printf("Found 0 services:\n")
			return nil
		}
		return err
	}
	a.Timeout.Lift()
	switch {
	case command == "check" && len(args) >= 1:
		return lookup.Check(ctx, a, args[0])
	case command == "check":
		return cli.Usagef("check needs the name of a service")
	case command == "call" && len(args) >= 2:
		err := call.ByCode(ctx, a, args[0], args[1], args[2:], nil)
		if errors.Is(err, call.ErrNoDescriptor) {
			return cli.MissingError(args[0])
		}
		return err
	case command == "call":
		return cli.Usagef("call needs the name of a service, and a code")
	}
	return cli.Usagef("Unknown command %s", cli.Escape(command))
}

func concludeAsStock(a *cli.App, err error) int {
	if _, printed := errors.AsType[call.PrintedError](err); err == nil || printed || errors.Is(err, cli.ErrNo) {
		return cli.ExitOK
	}
	a.Warn(err.Error())
	switch _, code := cli.Classify(err); code {
	case cli.ExitUsage:
		printStockUsage(a)
	case cli.ExitUnreachable, cli.ExitTimeout:
		return stockExitNoManager
	}
	return stockExitError
}

func printStockUsage(a *cli.App) {
	a.Printf(`Usage: %[1]s [-h|-?]
       %[1]s list
       %[1]s check SERVICE
       %[1]s call SERVICE CODE [ARG]...
Arguments:
%[2]s
`, a.Program, rawcall.Syntax)
}
