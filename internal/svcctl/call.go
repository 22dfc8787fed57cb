package svcctl

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/rawcall"
)

var errNoDescriptor = errors.New("it names no interface, so no request can be written for it")

type rawReply struct {
	Name       string           `json:"name"`
	Descriptor string           `json:"descriptor"`
	Code       uint32           `json:"code"`
	Data       string           `json:"data"`
	Objects    []rawcall.Object `json:"objects"`
}

func (a *app) callCommand() *cobra.Command {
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
		ValidArgsFunction: a.completeCall,
	}
	cmd.Flags().SetInterspersed(false) // or -5 would be a flag
	cmd.Flags().StringVar(&source.file, "aidl", "", "take the method from this .aidl `file`")
	cmd.Flags().StringArrayVarP(&source.includes, "include", "I", nil, "look for the file's imports under this `dir`; repeatable")
	completeFiles(cmd, "aidl", "include")
	body := a.run(func(ctx context.Context, args []string) error {
		if source.file != "" {
			return a.callByName(ctx, source, args[0], args[1], args[2:])
		} else if len(source.includes) > 0 {
			return usagef("--include has no use without --aidl")
		}
		return a.callByCode(ctx, args[0], args[1], args[2:])
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		args, err := takeLateFlags(cmd, args)
		if err != nil {
			return err
		}
		if help, _ := cmd.Flags().GetBool("help"); help {
			return cmd.Help()
		}
		if err := operands(2, -1)(cmd, args); err != nil {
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

func (a *app) callByCode(ctx context.Context, name, codeWord string, words []string) error {
	request, err := rawcall.Parse(codeWord, words)
	if err == nil {
		defer request.Close()
		err = request.Open()
	}
	if err != nil {
		return usageError{err}
	}
	return a.withService(ctx, name, func(ctx context.Context, t target) error {
		return a.fromService(name, a.transact(ctx, t, request))
	})
}

func (a *app) transact(ctx context.Context, t target, request *rawcall.Request) error {
	release, err := releaseOf(ctx, t.manager)
	if err != nil {
		return err
	}
	descriptor, err := t.Descriptor(ctx)
	if err == nil && descriptor == "" {
		err = errNoDescriptor
	} else if err != nil && !isTimeout(err) {
		err = fmt.Errorf("%w: %w", errNoDescriptor, err)
	}
	if err != nil {
		return err
	}
	reply, err := request.Send(ctx, t.Object, descriptor)
	if status, ok := errors.AsType[binder.Status](err); ok && !a.json {
		a.printf("Result: %s\n", rawcall.FormatStatus(status))
		return printedError{err}
	} else if err != nil {
		return err
	}
	a.answer(rawReply{t.name, descriptor, request.Code, hex.EncodeToString(reply.Data), reply.Objects},
		"Result: %s", reply.Format(release.API))
	return nil
}

// printedError is a failed call whose status was printed as its result.
type printedError struct{ error }

func (e printedError) Unwrap() error { return e.error }

func releaseOf(ctx context.Context, sm *client.ServiceManager) (*dialect.Release, error) {
	api, err := sm.API(ctx)
	if err != nil {
		return nil, err
	}
	return dialect.Parse(api)
}
