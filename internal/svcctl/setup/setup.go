// Package setup is the command that creates binder devices.
package setup

import (
	"context"
	"fmt"
	"io/fs"
	"math"
	"os/user"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/go-svcmgr/servicemanager/driver/binderfs"
	"github.com/go-svcmgr/servicemanager/internal/device"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

// groupMode is what --group means without --mode.
const groupMode fs.FileMode = 0o660

type preparedDevice struct {
	Path string `json:"path"`
	Node string `json:"node"`
	UID  uint32 `json:"uid"`
	GID  uint32 `json:"gid"`
	Mode string `json:"mode"`
}

// Command returns the setup command.
func Command(a *cli.App) *cobra.Command {
	var group, mode string
	cmd := &cobra.Command{
		Use:   "setup [DEVICE...]",
		Short: "Load the driver and create binder devices",
		Long: `Make binder devices usable: load the kernel's module, mount binderfs where the
kernel has it, create each device and its link in /dev, and set its group and
mode. Only what is missing is done, so this is safe to repeat. It needs root.

A DEVICE is a path, or a name in /dev. The default is --device, else binder.
Without --group and --mode, access stays as it is: for a new device, root only.`,
		Example: "  svcctl setup --group binder binder vndbinder",
		RunE: a.Run(func(ctx context.Context, names []string) error {
			options, err := setupOptions(group, mode)
			if err != nil {
				return cli.Usage(err)
			}
			return setup(ctx, a, names, options)
		}),
		ValidArgsFunction: cobra.FixedCompletions(device.UsualNames, cobra.ShellCompDirectiveNoFileComp),
	}
	cmd.Flags().StringVar(&group, "group", "", "give the devices to this `group`, a name or a number")
	cmd.Flags().StringVar(&mode, "mode", "", "set the devices' permissions to this `octal` number (default with --group: 0660)")
	return cmd
}

func setupOptions(group, mode string) (options binderfs.Options, err error) {
	if group != "" {
		gid, err := lookUpGroup(group)
		if err != nil {
			return options, err
		}
		options.GID, options.Mode = &gid, new(groupMode)
	}
	if mode != "" {
		bits, err := strconv.ParseUint(mode, 8, 9)
		if err != nil {
			return options, fmt.Errorf("--mode %q: use an octal number up to 0777, such as 0660", mode)
		}
		options.Mode = new(fs.FileMode(bits))
	}
	return options, nil
}

func lookUpGroup(group string) (uint32, error) {
	number := group
	if strings.Trim(group, "0123456789") != "" {
		if entry, err := user.LookupGroup(group); err == nil {
			number = entry.Gid
		}
	}
	gid, err := strconv.ParseUint(number, 10, 32)
	if err != nil || gid == math.MaxUint32 {
		return 0, fmt.Errorf("--group %q: there is no such group; create it with 'groupadd --system', or give a number", group)
	}
	return uint32(gid), nil
}

func setup(ctx context.Context, a *cli.App, names []string, options binderfs.Options) error {
	paths, err := setupPaths(a, names)
	if err != nil {
		return cli.Usage(err)
	}
	result := struct {
		Changes []string         `json:"changes"`
		Devices []preparedDevice `json:"devices"`
	}{Changes: []string{}}
	options.Changed = func(what string) {
		result.Changes = append(result.Changes, what)
		if !a.JSON {
			a.Printf("%s\n", cli.Escape(what))
		}
	}
	ctx, cancel := a.Timeout.Apply(ctx, cli.Forever)
	defer cancel()
	devices, err := binderfs.Setup(ctx, paths, options)
	if err != nil {
		return err
	}
	var lines []string
	for _, d := range devices {
		p := preparedDevice{Path: d.Path, Node: d.Node, UID: d.UID, GID: d.GID, Mode: fmt.Sprintf("%04o", uint32(d.Mode))}
		result.Devices = append(result.Devices, p)
		lines = append(lines, fmt.Sprintf("%s is ready: uid %d, gid %d, mode %s", cli.Escape(p.Path), p.UID, p.GID, p.Mode))
	}
	a.Answer(result, "%s", strings.Join(lines, "\n"))
	return nil
}

func setupPaths(a *cli.App, names []string) ([]string, error) {
	switch {
	case len(names) > 0 && a.Device != "":
		return nil, fmt.Errorf("name %q either with --device or among the arguments, like the others", a.Device)
	case a.Device != "":
		names = []string{a.Device}
	case len(names) == 0:
		names = []string{"binder"}
	}
	paths := make([]string, len(names))
	for i, name := range names {
		if device.IsEmbedded(name) {
			return nil, fmt.Errorf("%q is the embedded driver, which needs no setup: start servicemanager on it", name)
		}
		var err error
		if paths[i], err = binderfs.Path(name); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
