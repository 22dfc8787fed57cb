package cli

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// completionTimeout keeps a stuck manager from freezing the shell.
const completionTimeout = 2 * time.Second

// CompleteName offers the registered names. It leaves out those that only a C
// manager accepts, which could hold anything that a shell acts on.
func (a *App) CompleteName(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	ctx, cancel := a.Timeout.Apply(cmd.Context(), completionTimeout)
	defer cancel()
	var names []string
	if sm, err := a.Connect(ctx); err == nil {
		defer sm.Close()
		names, _ = sm.ListServices(ctx)
	}
	return slices.DeleteFunc(names, func(name string) bool {
		return !dialect.ValidName(name) || !strings.HasPrefix(name, prefix)
	}), cobra.ShellCompDirectiveNoFileComp
}

// CompleteFirstName is CompleteName for commands that take one name.
func (a *App) CompleteFirstName(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.CompleteName(cmd, args, prefix)
}

// Registering a completion fails only for a flag that does not exist.

// CompleteWords offers words as the values of flag.
func CompleteWords(cmd *cobra.Command, flag string, words ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

// CompleteFiles offers paths as the values of flags.
func CompleteFiles(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	}
}
