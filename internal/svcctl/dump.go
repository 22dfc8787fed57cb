package svcctl

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"
)

const maxJSONDump = 64 << 20

func (a *app) dumpCommand() *cobra.Command {
	var raw bool
	cmd := &cobra.Command{
		Use:   "dump [flags] NAME [ARG...]",
		Short: "Print a service's account of its state",
		Long: `Ask a service to describe its state, as dumpsys does. Every word behind NAME goes
to the service, so flags for svcctl come before it.`,
		Args:              operands(1, -1),
		ValidArgsFunction: a.completeFirstName,
		RunE: a.run(func(ctx context.Context, args []string) error {
			if raw && a.json {
				return usagef("--raw and --json exclude each other")
			}
			return a.withService(ctx, args[0], func(ctx context.Context, t target) error {
				return a.fromService(t.name, a.dump(ctx, t, args[1:], raw))
			})
		}),
	}
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().BoolVar(&raw, "raw", false, "do not escape control characters, as for a binary dump")
	return cmd
}

func (a *app) dump(ctx context.Context, t target, args []string, raw bool) error {
	switch {
	case raw:
		return t.Dump(ctx, a.stdout, args...)
	case !a.json:
		escaped := &escapingWriter{w: a.stdout}
		return cmp.Or(t.Dump(ctx, escaped, args...), escaped.flush())
	}
	var collected boundedText
	if err := t.Dump(ctx, &collected, args...); err != nil {
		return err
	}
	a.printJSON(struct {
		Name string `json:"name"`
		Text string `json:"text"`
	}{t.name, collected.text.String()})
	return nil
}

// boundedText keeps a service from filling our memory.
type boundedText struct{ text strings.Builder }

func (b *boundedText) Write(p []byte) (int, error) {
	if b.text.Len()+len(p) > maxJSONDump {
		return 0, errors.New("it is over 64 MiB; leave out --json")
	}
	return b.text.Write(p)
}
