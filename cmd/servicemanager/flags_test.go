package main

import (
	"flag"
	"log/slog"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/daemon"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

func TestDefaults(t *testing.T) {
	line, err := parse("servicemanager", nil)
	require.NoError(t, err)
	assert.Equal(t, &commandLine{Options: daemon.Options{Root: "/"}}, line)
}

func TestFlagsOnBothSidesOfTheDevice(t *testing.T) {
	line, err := parse("servicemanager", strings.Fields(`--api 34 --vendor --android-uids=false --root /r --policy p --selinux off
		--service-contexts a /dev/b --service-contexts=b --config c --socket-group g --log kmsg --log-level debug
		--max-names 1 --max-names-per-uid 2 --max-watchers 3 --max-watchers-per-uid 4`))
	require.NoError(t, err)
	assert.Equal(t, daemon.Options{
		Device: "/dev/b", SocketGroup: "g", Release: dialect.Android14, Vendor: true, AndroidUIDs: new(false), Root: "/r",
		PolicyFile: "p", SELinux: access.Off, ContextFiles: []string{"a", "b"}, ConfigFile: "c",
		Limits: svcmgr.Limits{Names: 1, NamesPerUID: 2, Watchers: 3, WatchersPerUID: 4},
		Log:    daemon.Kmsg, LogLevel: slog.LevelDebug,
	}, line.Options)
}

func TestVendorByName(t *testing.T) {
	for args, want := range map[string]bool{"/dev/vndbinder": true, "--vendor=false": false} {
		line, err := parse("vndservicemanager", []string{args})
		require.NoError(t, err)
		assert.Equal(t, want, line.Vendor)
	}
}

func TestVendorByTag(t *testing.T) {
	line, err := parse("servicemanager", []string{"--tag", "VNDR"})
	require.NoError(t, err)
	assert.True(t, line.Vendor)
}

func TestBadUsage(t *testing.T) {
	for args, want := range map[string]string{
		"--api 14":              "Android 14 is 34",
		"--tag reco":            "use SYST, VNDR",
		"--tag RECO --vendor":   "has the tag VNDR",
		"a b":                   "one device at a time",
		"--policy=":             "it is empty",
		"--service-contexts=":   "it is empty",
		"--policy a --policy b": "give the flag once",
		"--max-names 0":         "whole number from 1",
		"--log file":            "use auto, stderr",
		"--log-level loud":      "use debug, info",
		"--selinux yes":         "use auto, on or off",
		"a --nope":              "not defined",
	} {
		_, err := parse("servicemanager", strings.Fields(args))
		assert.ErrorContains(t, err, want, args)
	}
}

func TestEveryFlagIsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../docs/daemon.md")
	require.NoError(t, err)
	new(commandLine).flags("servicemanager").VisitAll(func(f *flag.Flag) {
		assert.Regexp(t, "`--"+f.Name+"[ `]", string(manual))
		assert.Contains(t, usage("servicemanager"), "  --"+f.Name)
	})
}
