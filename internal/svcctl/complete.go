package svcctl

import (
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// completionTimeout keeps a stuck manager from freezing the shell.
const completionTimeout = 2 * time.Second

// completeName offers the registered names. It leaves out those that only a C
// manager accepts, which could hold anything that a shell acts on.
func (a *app) completeName(cmd *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	ctx, cancel := a.timeout.apply(cmd.Context(), completionTimeout)
	defer cancel()
	var names []string
	if sm, err := a.connect(ctx); err == nil {
		defer sm.Close()
		names, _ = sm.ListServices(ctx)
	}
	return slices.DeleteFunc(names, func(name string) bool {
		return !dialect.ValidName(name) || !strings.HasPrefix(name, prefix)
	}), cobra.ShellCompDirectiveNoFileComp
}

func (a *app) completeFirstName(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return a.completeName(cmd, args, prefix)
}

func (a *app) completeCall(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
	if len(args) < 2 || cmd.Flags().Changed("aidl") {
		return a.completeFirstName(cmd, args, prefix)
	}
	switch last := args[len(args)-1]; {
	case last == "fd", last == "afd":
		return nil, cobra.ShellCompDirectiveDefault
	case last != "null" && slices.Contains(rawcall.Kinds, last):
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return rawcall.Kinds, cobra.ShellCompDirectiveNoFileComp
}

// Registering a completion fails only for a flag that does not exist.

func completeWords(cmd *cobra.Command, flag string, words ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp))
}

func completeFiles(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault))
	}
}

func apiLevels() (levels []string) {
	for _, release := range dialect.Releases {
		levels = append(levels, cobra.CompletionWithDesc(release.Name, "Android "+release.Android))
	}
	return levels
}
