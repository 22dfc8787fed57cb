// Package lookup holds the commands that ask for services by name.
package lookup

import (
	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// Commands returns list, check, ping, wait, watch and declared.
func Commands(a *cli.App) []*cobra.Command {
	return []*cobra.Command{listCommand(a), checkCommand(a), pingCommand(a), waitCommand(a), watchCommand(a), declaredCommand(a)}
}
