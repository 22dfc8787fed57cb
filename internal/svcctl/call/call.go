// Package call holds the commands that send requests to a service.
package call

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

// ErrNoDescriptor is about a service that cannot be called by code.
var ErrNoDescriptor = errors.New("it names no interface, so no request can be written for it")

type rawReply struct {
	Name       string           `json:"name"`
	Descriptor string           `json:"descriptor"`
	Code       uint32           `json:"code"`
	Data       string           `json:"data"`
	Objects    []rawcall.Object `json:"objects"`
}

// Commands returns call and dump.
func Commands(a *cli.App) []*cobra.Command { return []*cobra.Command{callCommand(a), dumpCommand(a)} }

func callCommand(a *cli.App) *cobra.Command {
	var source aidlSource
	cmd := &cobra.Command{
		Use:   "call NAME CODE|METHOD [ARG...]",
		Short: "Call a method of a service",
		Long: `Call the method with this code, and print the reply as Android's service does.
The arguments are:

` + rawcall.Syntax + `

With --aidl, call the method with this name, and print its results decoded.
Numbers, booleans, enumerators and strings are then written bare, a binder as
the name of a service, a file as its path, and everything else as JSON.`,
		Example: `  svcctl call hello 1 i32 -5
  svcctl call hello 2
  svcctl call --aidl IHelloService.aidl hello setVal 42`,
		ValidArgsFunction: completeCall(a),
	}
	cmd.Flags().SetInterspersed(false) // or -5 would be a flag
	cmd.Flags().StringVar(&source.file, "aidl", "", "take the method from this .aidl `file`")
	cmd.Flags().StringArrayVarP(&source.includes, "include", "I", nil, "look for the file's imports under this `dir`; repeatable")
	cli.CompleteFiles(cmd, "aidl", "include")
	body := a.Run(func(ctx context.Context, args []string) error {
		if source.file != "" {
			return callByName(ctx, a, source, args[0], args[1], args[2:])
		} else if len(source.includes) > 0 {
			return cli.Usagef("--include has no use without --aidl")
		}
		return ByCode(ctx, a, args[0], args[1], args[2:])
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
// The word behind s16, and all behind --, are never flags.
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
		case word == "s16" && hasNext:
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

// ByCode calls a service with arguments in the syntax of package rawcall.
func ByCode(ctx context.Context, a *cli.App, name, codeWord string, words []string) error {
	request, err := rawcall.Parse(codeWord, words)
	if err == nil {
		defer request.Close()
		err = request.Open()
	}
	if err != nil {
		return cli.Usage(err)
	}
	return a.WithService(ctx, name, func(ctx context.Context, t cli.Target) error {
		return a.FromService(name, transact(ctx, a, t, request))
	})
}

func transact(ctx context.Context, a *cli.App, t cli.Target, request *rawcall.Request) error {
	release, err := cli.ReleaseOf(ctx, t.Manager)
	if err != nil {
		return err
	}
	descriptor, err := t.Descriptor(ctx)
	if err == nil && descriptor == "" {
		err = ErrNoDescriptor
	} else if cli.IsAnswer(err) {
		err = fmt.Errorf("%w: %w", ErrNoDescriptor, err)
	}
	if err != nil {
		return err
	}
	reply, err := request.Send(ctx, t.Object, descriptor)
	if status, ok := errors.AsType[binder.Status](err); ok && !a.JSON {
		a.Printf("Result: %s\n", rawcall.FormatStatus(status))
		return PrintedError{err}
	} else if err != nil {
		return err
	}
	a.Answer(rawReply{t.Name, descriptor, request.Code, hex.EncodeToString(reply.Data), reply.Objects},
		"Result: %s", reply.Format(release.API))
	return nil
}

// PrintedError is a failed call whose status was printed as its result.
type PrintedError struct{ error }

func (e PrintedError) Unwrap() error { return e.error }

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
