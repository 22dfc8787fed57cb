package svcctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/svcctl/cli"
)

const (
	dumpsysExitUsage = 255
	protoArgument    = "--proto"
)

const dumpsysUsage = `Usage: dumpsys [OPTION]... [SERVICE [ARG]...]
       dumpsys [OPTION]... --skip SERVICE...
Without SERVICE, every service is dumped.
    -l                list the services only
    -t SECONDS, -T MILLISECONDS
                      the limit for each service; 10 seconds by default
    --priority LEVEL  only the services of this priority: CRITICAL, HIGH or NORMAL
    --proto           only the services that can dump protocol buffers, in that form
    --pid, --stability
                      print that of a service; with --dump, its dump too
`

var priorities = map[string]client.DumpPriority{
	"": client.DumpAll, "CRITICAL": client.DumpCritical, "HIGH": client.DumpHigh, "NORMAL": client.DumpNormal,
}

// dumpsys is one run of Android's program of that name.
type dumpsys struct {
	*cli.App
	limit                       time.Duration
	priority                    string
	list, skip, proto           bool
	showDump, showPID, showStab bool
	words                       []string
}

func runAsDumpsys(ctx context.Context, a *cli.App, args []string) int {
	d := &dumpsys{App: a}
	if err := d.parse(args); err != nil {
		if errors.Is(err, pflag.ErrHelp) {
			fmt.Fprint(a.Stderr, dumpsysUsage)
			return cli.ExitOK
		}
		a.Warn(cli.Escape(err.Error()))
		fmt.Fprint(a.Stderr, dumpsysUsage)
		return dumpsysExitUsage
	}
	a.Timeout.Lift()
	if err := cmp.Or(a.WithManager(ctx, d.run), a.Stdout.Err()); err != nil {
		a.Warn(err.Error())
		return stockExitNoManager
	}
	return cli.ExitOK
}

func (d *dumpsys) parse(args []string) error {
	flags := pflag.NewFlagSet("dumpsys", pflag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.SetInterspersed(false)
	seconds, milliseconds := flags.Int32P("seconds", "t", 10, ""), flags.Int32P("milliseconds", "T", 0, "")
	flags.BoolVarP(&d.list, "list", "l", false, "")
	flags.StringVar(&d.priority, "priority", "", "")
	for name, value := range map[string]*bool{"skip": &d.skip, "proto": &d.proto, "dump": &d.showDump, "pid": &d.showPID, "stability": &d.showStab} {
		flags.BoolVar(value, name, false, "")
	}
	if err := flags.Parse(args); err != nil {
		return err
	}
	d.words, d.limit = flags.Args(), time.Duration(*seconds)*time.Second
	if flags.Changed("milliseconds") {
		d.limit = time.Duration(*milliseconds) * time.Millisecond
	}
	d.showDump = d.showDump || !d.showPID && !d.showStab
	switch {
	case d.limit <= 0:
		return errors.New("the time limit must be more than 0")
	case priorities[d.priority] == 0:
		return fmt.Errorf("%q is no priority", d.priority)
	case d.skip && len(d.words) == 0:
		return errors.New("--skip needs the names of services")
	case d.list && len(d.words) > 0:
		return errors.New("-l takes no names")
	}
	return nil
}

func (d *dumpsys) run(ctx context.Context, sm *client.ServiceManager) error {
	if len(d.words) > 0 && !d.skip {
		d.proto = d.proto || slices.Contains(d.words[1:], protoArgument)
		return d.dumpService(ctx, sm, d.words[0], d.words[1:], false)
	}
	names, err := d.services(ctx, sm)
	if err != nil {
		return d.FromManager(err)
	}
	skipped := strings.Split(strings.Join(d.words, ","), ",")
	if len(names) > 1 || d.list {
		printRunning(ctx, d.App, sm, names, skipped)
	}
	for _, name := range names {
		if !d.list && !slices.Contains(skipped, name) && err == nil {
			err = cmp.Or(d.dumpService(ctx, sm, name, d.commonArguments(), len(names) > 1), d.Stdout.Err())
		}
	}
	return err
}

func (d *dumpsys) services(ctx context.Context, sm *client.ServiceManager) ([]string, error) {
	names, err := sortedServices(ctx, sm, priorities[d.priority])
	if err != nil || !d.proto {
		return names, err
	}
	able, err := sm.ListServicesByPriority(ctx, client.DumpProto)
	return slices.DeleteFunc(names, func(name string) bool { return !slices.Contains(able, name) }), err
}

// commonArguments returns what each service gets when all are dumped.
func (d *dumpsys) commonArguments() (args []string) {
	if d.priority != "" {
		args = append(args, "--dump-priority", d.priority)
	}
	if d.priority == "" || d.priority == "NORMAL" {
		args = append(args, "-a")
	}
	if d.proto {
		args = append(args, protoArgument)
	}
	return args
}

// dumpService returns only the manager's failures: after a service's, there are others to dump.
func (d *dumpsys) dumpService(ctx context.Context, sm *client.ServiceManager, name string, args []string, framed bool) error {
	object, err := sm.CheckService(ctx, name)
	if errors.Is(err, client.ErrNotFound) {
		fmt.Fprintln(d.Stderr, cantFind(name))
		return nil
	} else if err != nil {
		return d.FromManager(err)
	}
	defer object.Release()
	name, title := cli.Escape(name), ""
	if d.priority != "" && d.priority != "NORMAL" {
		title = d.priority + " "
	}
	if framed {
		d.Printf("%s\nDUMP OF SERVICE %s%s:\n", strings.Repeat("-", 79), title, name)
	}
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, d.limit)
	defer cancel()
	if err := d.describe(ctx, object, args); cli.IsTimeout(err) {
		d.Printf("\n*** SERVICE '%s' DUMP TIMEOUT (%dms) EXPIRED ***\n\n", name, d.limit.Milliseconds())
	} else if err != nil {
		fmt.Fprintf(d.Stderr, "Error with service '%s' while dumping: %v\n", name, err)
	}
	if framed {
		d.Printf("--------- %.3fs was the duration of dumpsys %s, ending at: %s\n", time.Since(start).Seconds(), name, time.Now().Format(time.DateTime))
	}
	return nil
}

func (d *dumpsys) describe(ctx context.Context, object *binder.Object, args []string) error {
	if d.showPID {
		var pid int32
		if err := object.Transact(ctx, dialect.DebugPIDCode, nil, func(p *binder.Parcel) { pid = p.ReadInt32() }); err != nil {
			return err
		}
		if d.showDump || d.showStab {
			d.Printf("Service host process PID: ")
		}
		d.Printf("%d\n", pid)
	}
	if d.showStab {
		d.Printf("Stability: %v stability\n", object.Stability())
	}
	if !d.showDump {
		return nil
	}
	// Programs get the bytes that Android's would give them, and a terminal none that drive it.
	if _, err := unix.IoctlGetTermios(int(os.Stdout.Fd()), unix.TCGETS); err != nil {
		return object.Dump(ctx, d.Stdout, args...)
	}
	escaped := cli.NewEscapingWriter(d.Stdout)
	return cmp.Or(object.Dump(ctx, escaped, args...), escaped.Flush())
}

func sortedServices(ctx context.Context, sm *client.ServiceManager, priority client.DumpPriority) ([]string, error) {
	names, err := sm.ListServicesByPriority(ctx, priority)
	slices.Sort(names)
	return names, err
}

// printRunning leaves out the names that the user may not find.
func printRunning(ctx context.Context, a *cli.App, sm *client.ServiceManager, names, skipped []string) {
	a.Printf("Currently running services:\n")
	for _, name := range names {
		object, err := sm.CheckService(ctx, name)
		object.Release()
		switch {
		case err != nil:
		case slices.Contains(skipped, name):
			a.Printf("  %s (skipped)\n", cli.Escape(name))
		default:
			a.Printf("  %s\n", cli.Escape(name))
		}
	}
}
