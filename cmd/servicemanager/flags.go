package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/daemon"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

type commandLine struct {
	daemon.Options
	check, version bool
}

func (c *commandLine) flags(name string) *flag.FlagSet {
	f := flag.NewFlagSet(name, flag.ContinueOnError)
	f.SetOutput(io.Discard)
	c.Root = "/"

	f.Func("api", "speak only the dialect of this API `level`: 19 to 37, 35-qpr0, 35-ap41, 35-qpr1 or 35-qpr2\n"+
		"(default: Android's own; elsewhere each caller's)",
		func(level string) (err error) { c.Release, err = dialect.Parse(level); return err })
	f.BoolVar(&c.Vendor, "vendor", name == "vndservicemanager", "be vndservicemanager (default: on under that name)")
	f.Func("tag", "the tag of the callers' libbinder: `SYST|VNDR|RECO|UNKN`; VNDR is --vendor\n(default: RECO in Android's recovery, else SYST)",
		func(name string) (err error) { c.Tag, err = dialect.ParseTag(name); return err })
	f.BoolFunc("android-uids", "apps may not add, and isolated uids find only what allows them\n(default: on only on Android)",
		func(word string) error { on, err := strconv.ParseBool(word); c.AndroidUIDs = &on; return err })
	f.Var(&c.HostUIDs, "host-uid", "exempt this `uid` from Android's rules for apps; repeatable\n(the user of Waydroid or Halium is exempt anyway)")
	f.Func("root", "read Android's files under this `dir` (default: /)", text(&c.Root))

	f.Func("policy", "allow only what the rules in this `file` allow", text(&c.PolicyFile))
	f.Var(&c.SELinux, "selinux", "ask the kernel's SELinux policy: `auto|on|off` (default: auto, on where Android has it)")
	f.Func("service-contexts", "take services' SELinux labels from this `file`, not Android's; repeatable", func(file string) error {
		c.ContextFiles = append(c.ContextFiles, "")
		return text(&c.ContextFiles[len(c.ContextFiles)-1])(file)
	})
	f.Func("config", "start the systemd units that this `file` maps to missed names", text(&c.ConfigFile))
	f.StringVar(&c.SocketGroup, "socket-group", "", "open the socket of the embedded driver, or of rpc:unix:PATH, to this `group`")
	f.Func("tls-cert", "serve RPC with TLS, and the certificate in this PEM `file`", text(&c.Security.Cert))
	f.Func("tls-key", "the PEM `file` with that certificate's key", text(&c.Security.Key))
	f.Func("tls-ca", "admit the clients whose certificates an authority in this PEM `file` has signed", text(&c.Security.CA))
	f.BoolVar(&c.Security.Insecure, "insecure", false, "admit TCP from other hosts without a client certificate")

	f.BoolVar(&c.Standby, "standby", false, "keep a second process that takes over if the serving one dies")

	limit(f, "max-names", "names in all", &c.Limits.Names, svcmgr.DefaultLimits().Names)
	limit(f, "max-names-per-uid", "names for one uid", &c.Limits.NamesPerUID, svcmgr.DefaultLimits().NamesPerUID)
	limit(f, "max-watchers", "watchers in all", &c.Limits.Watchers, svcmgr.DefaultLimits().Watchers)
	limit(f, "max-watchers-per-uid", "watchers for one uid", &c.Limits.WatchersPerUID, svcmgr.DefaultLimits().WatchersPerUID)

	f.Var(&c.Log, "log", "where to log: `auto|stderr|journal|logd|kmsg` (default: auto)")
	f.Func("log-level", "the least level to log: `debug|info|warn|error` (default: info)", func(level string) error {
		if c.LogLevel.UnmarshalText([]byte(level)) != nil {
			return errors.New("use debug, info, warn or error")
		}
		return nil
	})
	f.BoolVar(&c.check, "check", false, "validate all configuration and exit")
	f.BoolVar(&c.version, "version", false, "print the version and exit")
	return f
}

// text refuses an empty value: an unset variable in a script must not switch a policy off.
// For the same reason a second value may not replace the first.
func text(to *string) func(string) error {
	given := false
	return func(value string) error {
		switch {
		case value == "":
			return errors.New("it is empty; give a path, or leave the flag out")
		case given:
			return fmt.Errorf("it is already %q; give the flag once", *to)
		}
		*to, given = value, true
		return nil
	}
}

func limit(f *flag.FlagSet, name, what string, to *int, preset int) {
	f.Func(name, fmt.Sprintf("hold at most `n` %s (default: %d)", what, preset), func(number string) (err error) {
		if *to, err = strconv.Atoi(number); err != nil || *to < 1 {
			return errors.New("use a whole number from 1")
		}
		return nil
	})
}

func parse(name string, args []string) (*commandLine, error) {
	c := &commandLine{}
	if err := c.read(c.flags(name), args); err != nil {
		return c, err
	}
	if c.Vendor && c.Tag != 0 && c.Tag != dialect.TagVendor {
		return c, fmt.Errorf("vndservicemanager has the tag VNDR: leave out --tag %v, or give --vendor=false", c.Tag)
	}
	c.Vendor = c.Vendor || c.Tag == dialect.TagVendor
	return c, nil
}

// read takes flags on both sides of the device, so that they can be added to a stock init.rc line.
func (c *commandLine) read(f *flag.FlagSet, args []string) error {
	if err := f.Parse(args); err != nil || f.NArg() == 0 {
		return err
	}
	if c.Device = f.Arg(0); c.Device == "" {
		return errors.New("the device is empty; name one, or leave it out")
	}
	if err := f.Parse(f.Args()[1:]); err != nil || f.NArg() == 0 {
		return err
	}
	return fmt.Errorf("one device at a time, not %q and %q (a switch is turned off as in --vendor=false)", c.Device, f.Arg(0))
}

func usage(name string) string {
	var text strings.Builder
	fmt.Fprintf(&text, `Usage: %s [flags] [device]

Serves as binder's context manager on a device, or on unix:PATH with the embedded
driver. The default is $BINDER_DEVICE, /dev/binder or /dev/binderfs/binder; off
Android, if there is none, the embedded driver on a per-user socket. On
rpc:unix:PATH, rpc:tcp:HOST:PORT or rpc:vsock:PORT it serves over RPC binder.

SIGHUP reloads every file. SIGTERM and SIGINT stop it. With --standby, SIGUSR2
hands over to the program that is on disk now.

Flags:
`, name)
	new(commandLine).flags(name).VisitAll(func(f *flag.Flag) {
		value, help := flag.UnquoteUsage(f)
		if strings.Contains(value, "|") {
			help = strings.Replace(help, ": "+value, "", 1)
		} else {
			value = strings.ToUpper(value)
		}
		fmt.Fprintf(&text, "  %s\n      %s\n", strings.TrimSpace("--"+f.Name+" "+value), strings.ReplaceAll(help, "\n", "\n      "))
	})
	return text.String()
}
