package android

import (
	"cmp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

type files map[string]string

func lib(api string) string { return androidtest.Libbinders[api].Symbols() }

// verdictOf takes properties separated by spaces, and libraries by their directory.
func verdictOf(t *testing.T, props string, libraries files, vendor bool) Verdict {
	t.Helper()
	short := strings.NewReplacer(" ", "\n", "vsdk=", "ro.vendor.build.version.sdk=", "sdk=", sdkProperty+"=", "vndk=", "ro.vndk.version=")
	root, system := systemWith(t, short.Replace(props))
	for dir, content := range libraries {
		root.Write(dir+"/libbinder.so", content)
	}
	v, err := system.Release(vendor)
	require.NoError(t, err)
	return v
}

func TestLibraryDecides(t *testing.T) {
	for api, library := range androidtest.Libbinders {
		if library.Methods == "" {
			continue
		}
		for kind, content := range map[string]string{"symbols": library.Symbols(), "trace names": library.TraceNames()} {
			for _, dir := range []string{"system/lib64", "system/lib"} {
				v := verdictOf(t, "sdk=30", files{dir: content}, false)
				assert.Equal(t, api, v.Release.Name, kind)
				assert.Empty(t, v.Doubt, api)
				assert.Equal(t, dir+"/libbinder.so", v.Library)
				assert.Contains(t, v.Evidence[1], "by its "+kind)
			}
		}
	}
}

func TestRelease(t *testing.T) {
	const system, vendor, oneBuild = "system/lib64", "vendor/lib64", " ro.build.id=X ro.vendor.build.id=X"
	with := func(api, more string) string {
		l := androidtest.Libbinders[api]
		l.Methods += " " + more
		return l.Symbols()
	}
	for name, c := range map[string]struct {
		props       string
		libraries   files
		vendor      bool
		want, doubt string
	}{
		"10":                  {props: "sdk=29", libraries: files{system: lib("29")}, want: "29"},
		"12L":                 {props: "sdk=32", libraries: files{system: lib("31")}, want: "32"},
		"15":                  {props: "sdk=35", libraries: files{system: lib("34")}, want: "35-qpr0"},
		"16 QPR1":             {props: "sdk=36", libraries: files{system: with("36", "checkServiceAccess")}, want: "36"},
		"beta of 14":          {props: "sdk=33 ro.build.version.codename=UpsideDownCake", libraries: files{system: lib("34")}, want: "34"},
		"early preview of 16": {props: "sdk=35 ro.build.version.codename=Baklava", libraries: files{system: lib("35-qpr2")}, want: "35-qpr2"},
		"future, unchanged":   {props: "sdk=40", libraries: files{system: lib("36")}, want: "37"},
		"fork":                {props: "sdk=34", libraries: files{system: with("34", "getOemService")}, want: "34", doubt: "adds getOemService"},
		"fork of 12":          {props: "sdk=31", libraries: files{system: with("31", "getConnectionInfo")}, want: "31", doubt: "adds getConnectionInfo"},
		"a link as text":      {props: "sdk=35", libraries: files{system: "../lib/libbinder.so", "system/lib": lib("35-ap41")}, want: "35-ap41"},

		"no library":    {props: "sdk=36 ro.build.version.codename=REL", want: "36"},
		"future":        {props: "sdk=40", want: "37", doubt: "newer than any"},
		"preview":       {props: "sdk=33 ro.build.version.codename=UpsideDownCake", want: "34", doubt: "preview"},
		"by a log text": {props: "sdk=35", libraries: files{system: "Service#accessor"}, want: "35-qpr1", doubt: "variants"},
		"by build id":   {props: "sdk=35 ro.build.id=AP3A.1", libraries: files{system: "cut short"}, want: "35-qpr0", doubt: "variants"},
		"no evidence":   {props: "sdk=35", want: "35-qpr2", doubt: "variants"},

		"vendor's own":     {props: "sdk=36 vsdk=35", libraries: files{system: lib("36"), vendor: lib("35-qpr1")}, vendor: true, want: "35-qpr1"},
		"older vendor":     {props: "sdk=35 vsdk=33" + oneBuild, libraries: files{system: lib("35-qpr2")}, vendor: true, want: "33"},
		"one build":        {props: "sdk=35 vsdk=35" + oneBuild, libraries: files{system: lib("35-ap41")}, vendor: true, want: "35-ap41"},
		"two builds":       {props: "sdk=35 vsdk=35 ro.vendor.build.id=AP3A", libraries: files{system: lib("35-qpr2")}, vendor: true, want: "35-qpr0", doubt: "variants"},
		"older VNDK":       {props: "sdk=35 vsdk=35 vndk=27.1.0" + oneBuild, libraries: files{system: lib("34")}, vendor: true, want: "27"},
		"VNDK's a date":    {props: "sdk=35 vsdk=34 vndk=202404", vendor: true, want: "34"},
		"VNDK ahead":       {props: "sdk=34 vsdk=34 vndk=35", vendor: true, want: "34"},
		"VNDK ahead of it": {props: "sdk=34 vndk=35", vendor: true, want: "34"},
		"VNDK's APEX":      {props: "sdk=35 vsdk=34 vndk=35", libraries: files{"apex/com.android.vndk.v35/lib": lib("33")}, vendor: true, want: "33"},
		"library ahead":    {props: "sdk=36 vsdk=34", libraries: files{vendor: lib("36")}, vendor: true, want: "34", doubt: "newer than the vendor's SDK"},
		"vendor of a beta": {
			props:     "sdk=33 vsdk=33 vndk=UpsideDownCake ro.vendor.build.version.release_or_codename=UpsideDownCake",
			libraries: files{"apex/com.android.vndk.vUpsideDownCake/lib64": lib("34")}, vendor: true, want: "34",
		},
	} {
		v := verdictOf(t, c.props, c.libraries, c.vendor)
		assert.Equal(t, c.want, v.Release.Name, name)
		assert.Regexp(t, cmp.Or(c.doubt, "^$"), v.Doubt, name)
		assert.Equal(t, c.vendor, v.Tag == dialect.TagVendor, name)
	}
}

func TestRecoveryTag(t *testing.T) {
	const st, sy, co, re = "\x88\x6a\x8a\x52", "\x28\x6b\xaa\x72", "\xe8\x69\x88\x52", "\xa8\x48\xaa\x72" // arm64
	for _, c := range []struct {
		sdk, library string
		want         dialect.Tag
	}{
		{"32", "", dialect.TagSystem},
		{"33", "", dialect.TagRecovery},
		{"34", st + sy + co + re, dialect.TagRecovery},
		{"34", st + sy + re, dialect.TagSystem},
		{"34", "\xbeTSYS", dialect.TagSystem},
	} {
		root, system := systemWith(t, sdkProperty+"="+c.sdk)
		root.Write("system/bin/recovery", "")
		root.Write("system/lib64/libbinder.so", c.library)
		v, err := system.Release(false)
		require.NoError(t, err)
		assert.Equal(t, c.want, v.Tag, "%+v", c)
	}
}

func TestTooOld(t *testing.T) {
	_, system := systemWith(t, sdkProperty+"=18")
	_, err := system.Release(false)
	assert.ErrorContains(t, err, "--api")
}

func FuzzLibbinder(f *testing.F) {
	f.Add(lib("36") + proxySymbol + "99999999999999999999x\x00" + proxySymbol + "3a\x1bb\x00" + proxySymbol + "9")
	f.Add(androidtest.Libbinders["35-ap41"].TraceNames() + traceName)
	f.Fuzz(func(t *testing.T, content string) {
		found := scanLibbinder([]byte(content))
		assert.Regexp(t, `^[ -~]*$`, found.String()+strings.Join(found.Differences(found.Closest(35)), ""))
	})
}
