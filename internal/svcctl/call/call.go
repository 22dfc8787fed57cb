// Package call holds the commands that send requests to a service.
package call

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// Commands returns call, cmd and dump.
func Commands(a *cli.App) []*cobra.Command {
	return []*cobra.Command{callCommand(a), shellCommand(a), dumpCommand(a)}
}

func callCommand(a *cli.App) *cobra.Command {
	var (
		source aidlSource
		read   string
	)
	cmd := &cobra.Command{
		Use:   "call NAME CODE|METHOD [ARG...]",
		Short: "Call a method of a service",
		Long: `Call the method with this code, and print the reply as Android's service does.
The arguments are:

` + rawcall.Syntax + `

An exception in the reply is decoded on standard error.

With --aidl, call the method with this name, and print its results decoded.
Numbers, booleans, enumerators and strings are then written bare, a binder as
the name of a service, a file as its path, and everything else as JSON.
The word null is null; for a String that is not @nullable, say so with --null.`,
		Example: `  svcctl call hello 1 i32 -5
  svcctl call --read i32,i32 hello 2
  svcctl call --aidl IHelloService.aidl hello setVal 42`,
		ValidArgsFunction: completeCall(a),
	}
	cmd.Flags().SetInterspersed(false) // or -5 would be a flag
	cmd.Flags().StringVar(&source.file, "aidl", "", "take the method from this .aidl `file`")
	cmd.Flags().StringArrayVarP(&source.includes, "include", "I", nil, "look for the file's imports under this `dir`; repeatable")
	cmd.Flags().StringVar(&source.null, "null", "", "with --aidl, the argument `word` is null, and any other text is itself")
	cmd.Flags().StringVar(&read, "read", "", "print the reply as values of these `kinds`, such as i32,s8; an AIDL reply starts with an i32")
	cli.CompleteFiles(cmd, "aidl", "include")
	body := a.Run(func(ctx context.Context, args []string) error {
		layout, err := rawcall.ParseLayout(read)
		switch {
		case err != nil:
			return cli.Usagef("--read: %w", err)
		case source.file != "" && read != "":
			return cli.Usagef("--read has no use with --aidl")
		case source.file != "":
			return callByName(ctx, a, source, args[0], args[1], args[2:])
		case len(source.includes) > 0:
			return cli.Usagef("--include has no use without --aidl")
		case source.null != "":
			return cli.Usagef("--null has no use without --aidl")
		}
		return ByCode(ctx, a, args[0], args[1], args[2:], layout)
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		args, err := takeLateFlags(cmd, args)
		if err != nil {
			return err
		}
		if help, _ := cmd.Flags().GetBool("help"); help {
			return cmd.Help()
		}
		if err := cli.Operands(2, -1)(cmd, args); err != nil {
			return err
		}
		return body(cmd, args)
	}
	return cmd
}

// takeLateFlags parses the long flags among args, and returns the other words.
// The word behind s16 or s8, and all behind --, are never flags.
func takeLateFlags(cmd *cobra.Command, args []string) (rest []string, err error) {
	if cmd.ArgsLenAtDash() == 0 {
		return args, nil
	}
	var flags []string
	for i := 0; i < len(args); i++ {
		word, hasNext := args[i], i+1 < len(args)
		name, isFlag := strings.CutPrefix(word, "--")
		switch flag := cmd.Flags().Lookup(name); {
		case word == "--":
			return append(rest, args[i+1:]...), cmd.Flags().Parse(flags)
		case (word == "s16" || word == "s8") && hasNext:
			i++
			rest = append(rest, word, args[i])
		case !isFlag:
			rest = append(rest, word)
		case flag != nil && flag.NoOptDefVal == "" && hasNext:
			i++
			flags = append(flags, word, args[i])
		default:
			flags = append(flags, word)
		}
	}
	return rest, cmd.Flags().Parse(flags)
}

func completeCall(a *cli.App) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
		if len(args) < 2 || cmd.Flags().Changed("aidl") {
			return a.CompleteFirstName(cmd, args, prefix)
		}
		switch last := args[len(args)-1]; {
		case last == "fd", last == "afd":
			return nil, cobra.ShellCompDirectiveDefault
		case last != "null" && slices.Contains(rawcall.Kinds, last):
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return rawcall.Kinds, cobra.ShellCompDirectiveNoFileComp
	}
}
