// Package svcctl is the svcctl program.
package svcctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

// app is one run of the program.
type app struct {
	program string
	stdout  *stickyWriter
	stderr  io.Writer

	device, api  string
	vendor, json bool
	timeout      timeout

	started bool // the command line was accepted
}

// Run runs the command line args, whose first word is the program, and returns
// the exit code.
func Run(args []string, stdout, stderr io.Writer) int {
	a := &app{program: "svcctl", stdout: &stickyWriter{w: stdout}, stderr: stderr}
	if len(args) == 0 {
		args = []string{a.program}
	}
	if name := filepath.Base(args[0]); name == "service" || name == "vndservice" {
		a.program = name
		return a.runAsStock(context.Background(), args[1:])
	}
	root := a.rootCommand()
	root.SetArgs(args[1:])
	root.SetOut(a.stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteC()
	if err != nil && !a.started {
		// Parsing may have stopped in front of the flag.
		a.json = a.json || slices.Contains(args, "--json")
		err = usagef("%w; see '%s --help'", err, cmd.CommandPath())
	}
	return a.conclude(cmp.Or(a.stdout.err, err))
}

// Command returns the tree of commands, for writing their documentation.
func Command() *cobra.Command { return new(app).rootCommand() }

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "svcctl",
		Short: "Inspect and call binder services",
		Long: `svcctl lists and calls the services of a binder device, sets devices up, and
tells what is wrong with them. It works with this project's servicemanager and
with that of any Android release. Under the name service or vndservice it
behaves as Android's program of that name.

Exit status: 0 success; 1 the answer is no; 2 bad command line; 3 the request
failed or was refused; 4 no usable device or manager; 5 timed out.`,
		SilenceErrors:     true,
		SilenceUsage:      true,
		DisableAutoGenTag: true,
	}
	showVersion := root.Flags().Bool("version", false, "print the version")
	root.RunE = func(cmd *cobra.Command, _ []string) error {
		if !*showVersion {
			return cmd.Help()
		}
		a.answer(map[string]string{"version": version.String()}, "svcctl %s", version.String())
		return nil
	}
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)

	flags := root.PersistentFlags()
	flags.StringVarP(&a.device, "device", "d", "", "binder `device`, or unix:PATH (default: $BINDER_DEVICE, else the daemon's default)")
	flags.StringVar(&a.api, "api", "", "the manager's API `level` (default: $BINDER_API, else found out)")
	flags.BoolVar(&a.vendor, "vendor", false, "the manager is a vndservicemanager")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	flags.VarP(&a.timeout, "timeout", "t", "give up after this `time`, such as 30 or 500ms; 0 is never (default: 10s; never for setup, wait and watch)")
	completeFiles(root, "device")
	completeWords(root, "api", apiLevels()...)

	root.AddCommand(a.listCommand(), a.checkCommand(), a.callCommand(), a.pingCommand(), a.dumpCommand(),
		a.waitCommand(), a.watchCommand(), a.declaredCommand(),
		a.statusCommand(), a.explainCommand(), a.doctorCommand(), a.setupCommand())
	return root
}

// run adapts a command's body. Errors from before it are those of usage.
func (a *app) run(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := a.checkFlags(cmd); err != nil {
			return err
		}
		a.started = true
		return body(cmd.Context(), args)
	}
}

func (a *app) checkFlags(cmd *cobra.Command) error {
	// An unset variable in a script must not select another device or policy.
	for _, name := range []string{"device", "api", "aidl", "group", "mode", "policy", "root", "user", "context"} {
		if flag := cmd.Flags().Lookup(name); flag != nil && flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty: give a value, or leave the flag out", name)
		}
	}
	if a.api == "" {
		return nil
	}
	_, err := dialect.Parse(a.api)
	return err
}

// operands accepts from least to most arguments; -1 is no limit.
func operands(least, most int) cobra.PositionalArgs {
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
