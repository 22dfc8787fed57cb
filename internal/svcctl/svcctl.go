// Package svcctl is the svcctl program.
package svcctl

import (
	"cmp"
	"context"
	"io"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/call"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/doctor"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/explain"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/lookup"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/setup"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/status"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

// stockPrograms are those of Android that svcctl is under their names.
var stockPrograms = map[string]func(ctx context.Context, a *cli.App, args []string) int{
	"service": runAsStock, "vndservice": runAsStock, "cmd": runAsCmd, "dumpsys": runAsDumpsys,
}

// Run runs the command line args, whose first word is the program, and returns
// the exit code.
func Run(args []string, stdout, stderr io.Writer) int {
	a := cli.New(stdout, stderr)
	if len(args) == 0 {
		args = []string{a.Program}
	}
	if name := filepath.Base(args[0]); stockPrograms[name] != nil {
		a.Program = name
		return stockPrograms[name](context.Background(), a, args[1:])
	}
	root := rootCommand(a)
	root.SetArgs(args[1:])
	root.SetOut(a.Stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteC()
	if err != nil && !a.Started {
		// Parsing may have stopped in front of the flag.
		a.JSON = a.JSON || slices.Contains(args, "--json")
		err = cli.Usagef("%w; see '%s --help'", err, cmd.CommandPath())
	}
	return a.Conclude(cmp.Or(a.Stdout.Err(), err))
}

// Command returns the tree of commands, for writing their documentation.
func Command() *cobra.Command { return rootCommand(new(cli.App)) }

func rootCommand(a *cli.App) *cobra.Command {
	root := &cobra.Command{
		Use:   "svcctl",
		Short: "Inspect and call binder services",
		Long: `svcctl lists and calls the services of a binder device, sets devices up, and
tells what is wrong with them. It works with this project's servicemanager and
with that of any Android release. Under the name service, vndservice, cmd or
dumpsys it behaves as Android's program of that name.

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
		a.Answer(map[string]string{"version": version.String()}, "svcctl %s", version.String())
		return nil
	}
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)

	flags := root.PersistentFlags()
	flags.StringVarP(&a.Device, "device", "d", "", "binder `device`, unix:PATH or rpc:ADDRESS (default: $BINDER_DEVICE, else the daemon's default)")
	flags.StringVar(&a.API, "api", "", "the manager's API `level` (default: $BINDER_API, else found out)")
	flags.BoolVar(&a.Vendor, "vendor", false, "the manager is a vndservicemanager")
	flags.BoolVar(&a.JSON, "json", false, "print JSON")
	flags.VarP(&a.Timeout, "timeout", "t", "give up after this `time`, such as 30 or 500ms; 0 is never (default: 10s; never for cmd, setup, wait and watch)")
	cli.CompleteFiles(root, "device")
	cli.CompleteWords(root, "api", apiLevels()...)

	root.AddCommand(lookup.Commands(a)...)
	root.AddCommand(call.Commands(a)...)
	root.AddCommand(status.Command(a), explain.Command(a), doctor.Command(a), setup.Command(a))
	return root
}

func apiLevels() (levels []string) {
	for _, release := range dialect.Releases {
		levels = append(levels, cobra.CompletionWithDesc(release.Name, "Android "+release.Android))
	}
	return levels
}
