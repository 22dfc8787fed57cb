package lookup

import (
	"context"
	"errors"
	"net"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

type declaration struct {
	Name    string `json:"name"`
	APEX    string `json:"apex,omitempty"`
	Address string `json:"address,omitempty"`
}

func declaredCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use:   "declared INTERFACE[/INSTANCE]",
		Short: "Tell what the VINTF manifests declare",
		Long: `Ask the manager whether its VINTF manifests declare a service, or which instances
of an interface they declare, running or not. Exit with 1 if there is none.`,
		Example: `  svcctl declared android.hardware.light.ILights/default
  svcctl declared android.hardware.light.ILights`,
		Args:              cli.Operands(1, 1),
		ValidArgsFunction: a.CompleteFirstName,
		RunE: a.Run(func(ctx context.Context, args []string) error {
			return a.WithManager(ctx, func(ctx context.Context, sm *client.ServiceManager) error {
				found, err := declarations(ctx, sm, args[0])
				if err != nil {
					return a.FromManager(err)
				}
				return printDeclarations(a, args[0], found)
			})
		}),
	}
}

func declaredNames(ctx context.Context, sm *client.ServiceManager, query string) ([]string, error) {
	if !strings.Contains(query, "/") {
		names, err := sm.GetDeclaredInstances(ctx, query)
		for i, instance := range names {
			names[i] = query + "/" + instance
		}
		return names, err
	}
	if declared, err := sm.IsDeclared(ctx, query); !declared {
		return nil, err
	}
	return []string{query}, nil
}

func declarations(ctx context.Context, sm *client.ServiceManager, query string) ([]declaration, error) {
	names, err := declaredNames(ctx, sm, query)
	if err != nil {
		return nil, err
	}
	found := make([]declaration, len(names))
	for i, name := range names {
		apex, err := sm.UpdatableViaApex(ctx, name)
		if err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return nil, err
		}
		info, err := sm.GetConnectionInfo(ctx, name)
		if err != nil && !errors.Is(err, errors.ErrUnsupported) {
			return nil, err
		}
		found[i] = declaration{Name: name, APEX: apex}
		if info != nil {
			found[i].Address = net.JoinHostPort(info.IPAddress, strconv.Itoa(info.Port))
		}
	}
	return found, nil
}

func printDeclarations(a *cli.App, query string, found []declaration) error {
	var lines []string
	for _, d := range found {
		line := d.Name + ": declared"
		if d.APEX != "" {
			line += ", updatable by " + d.APEX
		}
		if d.Address != "" {
			line += ", at " + d.Address
		}
		lines = append(lines, cli.Escape(line))
	}
	var err error
	if len(found) == 0 {
		lines, err = []string{cli.Escape(query) + ": not declared"}, cli.ErrNo
	}
	a.Answer(struct {
		Declared []declaration `json:"declared"`
	}{found}, "%s", strings.Join(lines, "\n"))
	return err
}
