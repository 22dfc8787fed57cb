// Package cli holds what the commands of svcctl share: flags, the connection,
// output, errors and time limits.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// App is one run of the program.
type App struct {
	Program string
	Stdout  *Output
	Stderr  io.Writer

	Device, API  string
	Tag          string // overrules Vendor and the environment; no flag sets it
	Vendor, JSON bool
	Timeout      Timeout

	Started bool // the command line was accepted
}

// New returns a run that writes to stdout and stderr.
func New(stdout, stderr io.Writer) *App {
	return &App{Program: "svcctl", Stdout: &Output{w: stdout}, Stderr: stderr}
}

// Run adapts a command's body. Errors from before it are those of usage.
func (a *App) Run(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := a.checkFlags(cmd); err != nil {
			return err
		}
		a.Started = true
		return body(cmd.Context(), args)
	}
}

func (a *App) checkFlags(cmd *cobra.Command) error {
	// An unset variable in a script must not select another device or policy.
	for _, name := range []string{"device", "api", "aidl", "group", "mode", "policy", "root", "user", "context"} {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty: give a value, or leave the flag out", name)
		}
	}
	if a.API == "" {
		return nil
	}
	_, err := dialect.Parse(a.API)
	return err
}

// Operands accepts from least to most arguments; -1 is no limit.
func Operands(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return errors.New("too few arguments for '" + cmd.Use + "'")
		case most >= 0 && len(args) > most:
			return fmt.Errorf("unexpected argument %q", args[most])
		}
		return nil
	}
}
