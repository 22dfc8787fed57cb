package call

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

const maxJSONDump = 64 << 20

func dumpCommand(a *cli.App) *cobra.Command {
	var raw bool
	cmd := &cobra.Command{
		Use:   "dump [flags] NAME [ARG...]",
		Short: "Print a service's account of its state",
		Long: `Ask a service to describe its state, as dumpsys does. Every word behind NAME goes
to the service, so flags for svcctl come before it.`,
		Args:              cli.Operands(1, -1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE: a.Run(func(ctx context.Context, args []string) error {
			if raw && a.JSON {
				return cli.Usagef("--raw and --json exclude each other")
			}
			return a.WithService(ctx, args[0], func(ctx context.Context, t cli.Target) error {
				return a.FromService(t.Name, dump(ctx, a, t, args[1:], raw))
			})
		}),
	}
	cmd.Flags().SetInterspersed(false)
	cmd.Flags().BoolVar(&raw, "raw", false, "do not escape control characters, as for a binary dump")
	return cmd
}

func dump(ctx context.Context, a *cli.App, t cli.Target, args []string, raw bool) error {
	switch {
	case raw:
		return t.Dump(ctx, a.Stdout, args...)
	case !a.JSON:
		escaped := cli.NewEscapingWriter(a.Stdout)
		return cmp.Or(t.Dump(ctx, escaped, args...), escaped.Flush())
	}
	var collected boundedText
	if err := t.Dump(ctx, &collected, args...); err != nil {
		return err
	}
	a.PrintJSON(struct {
		Name string `json:"name"`
		Text string `json:"text"`
	}{t.Name, collected.text.String()})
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
