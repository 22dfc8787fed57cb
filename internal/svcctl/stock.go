package svcctl

import (
	"context"
	"errors"
	"os"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// The exit codes of Android's service.
const (
	stockExitError     = 10
	stockExitNoManager = 20
)

// runAsStock is Android's service: three commands, no flags, and no time limit
// but that of list for a service's descriptor.
func (a *app) runAsStock(ctx context.Context, args []string) int {
	if a.program == "vndservice" {
		a.device, a.vendor = vendorDevice(), true
	}
	if len(args) > 0 && args[0] == "--" {
		args = args[1:]
	} else if len(args) > 0 && len(args[0]) > 1 && args[0][0] == '-' {
		if strings.Trim(args[0][1:], "h?") != "" {
			a.warn("unknown option " + escape(args[0]) + "; svcctl has options, and this program none")
		}
		args = nil
	}
	if len(args) == 0 {
		a.printStockUsage()
		return exitOK
	}
	return a.concludeAsStock(a.stockCommand(ctx, args[0], args[1:]))
}

func vendorDevice() string {
	const usual, mounted = "/dev/vndbinder", "/dev/binderfs/vndbinder"
	if !exists(usual) && exists(mounted) {
		return mounted
	}
	return usual
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func (a *app) stockCommand(ctx context.Context, command string, args []string) error {
	if command == "list" {
		err := a.list(ctx)
		if errors.Is(err, binder.ErrSecurity) {
			a.warn(err.Error())
			a.printf("Found 0 services:\n")
			return nil
		}
		return err
	}
	a.timeout = timeout{limit: forever, given: true}
	switch {
	case command == "check" && len(args) >= 1:
		return a.check(ctx, args[0])
	case command == "check":
		return usagef("check needs the name of a service")
	case command == "call" && len(args) >= 2:
		err := a.callByCode(ctx, args[0], args[1], args[2:])
		if errors.Is(err, errNoDescriptor) {
			return missingError(args[0])
		}
		return err
	case command == "call":
		return usagef("call needs the name of a service, and a code")
	}
	return usagef("Unknown command %s", escape(command))
}

func (a *app) concludeAsStock(err error) int {
	if _, printed := errors.AsType[printedError](err); err == nil || printed || errors.Is(err, errNo) {
		return exitOK
	}
	a.warn(err.Error())
	switch _, code := classify(err); code {
	case exitUsage:
		a.printStockUsage()
	case exitUnreachable, exitTimeout:
		return stockExitNoManager
	}
	return stockExitError
}

func (a *app) printStockUsage() {
	a.printf(`Usage: %[1]s [-h|-?]
       %[1]s list
       %[1]s check SERVICE
       %[1]s call SERVICE CODE [ARG]...
Arguments:
%[2]s
`, a.program, rawcall.Syntax)
}
