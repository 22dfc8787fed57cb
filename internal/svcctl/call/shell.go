package call

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

func shellCommand(a *cli.App) *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use:   "cmd [flags] NAME [ARG...]",
		Short: "Run a shell command of a service",
		Long: `Have a service run a command line, as Android's cmd does. Every word behind NAME
goes to the service, so flags for svcctl come before it.

The service gets this program's standard input, output and error, so what it
prints is not escaped. Its exit status becomes svcctl's. It can have the files
opened that the command line names and, on Android, any other.`,
		Example:           "  svcctl cmd package list packages\n  svcctl cmd gpu vkjson",
		Args:              cli.Operands(1, -1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE: a.Run(func(ctx context.Context, args []string) error {
			if a.JSON {
				return cli.Usagef("--json has no use here: the service writes the output itself")
			}
			return Shell(ctx, a, args[0], args[1:], wait)
		}),
	}
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().BoolVarP(&wait, "wait", "w", false, "have a lazy service started, and wait for it")
	return cmd
}

// ErrNoShell is about a service whose answer to a command is that it has none.
var ErrNoShell = errors.New("it has no shell commands")

// Shell runs a service's shell command. A status other than 0 is a cli.ExitStatus.
func Shell(ctx context.Context, a *cli.App, name string, args []string, wait bool) error {
	// Only the lookup has a limit of its own accord: a command may take any time.
	unhurried, cancel := a.Timeout.Apply(ctx, cli.Forever)
	defer cancel()
	run := func(_ context.Context, t cli.Target) error {
		status, err := t.ShellCommand(unhurried, &binder.ShellCommand{
			Args: args, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, OpenFile: fileOpener(a, args),
		})
		switch {
		case err != nil:
		case status == int(binder.ErrInvalidOperation):
			err = ErrNoShell
		case status != 0:
			return cli.ExitStatus(status)
		}
		return a.FromService(name, err)
	}
	if !wait {
		return a.WithService(ctx, name, run)
	}
	return a.WithManager(ctx, func(_ context.Context, sm *client.ServiceManager) error {
		object, err := sm.WaitForService(unhurried, name)
		if cli.IsTimeout(err) {
			return cli.SilenceError(fmt.Sprintf("service %q did not appear within %v", name, &a.Timeout))
		} else if err != nil {
			return a.FromManager(err)
		}
		defer object.Release()
		return run(ctx, cli.Target{Object: object, Name: name, Manager: sm})
	})
}

// fileOpener keeps a service from borrowing the user's rights for a file of its
// own choice. On Android SELinux does that, and services have default files.
func fileOpener(a *cli.App, args []string) func(context.Context, string, int) (*os.File, error) {
	return func(_ context.Context, name string, flag int) (*os.File, error) {
		named := slices.ContainsFunc(args, func(arg string) bool { return arg == name || strings.HasSuffix(arg, "="+name) })
		if !named {
			if system, _ := cli.DetectSystem("/"); system == nil {
				a.Warn(fmt.Sprintf("the service asks for the file %q; name it on the command line to allow that", name))
				return nil, os.ErrPermission
			}
		}
		f, err := os.OpenFile(name, flag, 0o660)
		if err != nil {
			a.Warn(cli.Escape(err.Error()))
			return nil, err
		}
		f.Fd() // makes a pipe or terminal block, as the service expects
		return f, nil
	}
}
