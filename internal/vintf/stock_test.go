package vintf

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func device(entries ...string) string { return doc(`type="device"`, entries...) }

func listing(iface, instances string) string {
	return `<hal format="aidl"><name>a</name><interface><name>` + iface + "</name>" + instances + "</interface></hal>"
}

var one = entry("", "a", "I/a")

// oddFiles are files that Android takes. The names are those that its libvintf, of that release, finds in them.
var oddFiles = []struct {
	api                  int
	text, names, warning string
}{
	{34, `<?xml version="2.0"?>` + device(one), "a.I/a", ":1: the declaration"},
	{34, device(one) + "\n</manifest>\n<<<", "a.I/a", ":2: </manifest> closes nothing"},
	{34, device(one) + device(entry("", "b", "I/a")), "a.I/a", ":1: <manifest> follows the end"},
	{34, "\nnote" + device(one), "a.I/a", ":2: text outside the root element"},
	{34, device(one) + "\n\x00<", "a.I/a", ":2: what follows a NUL byte"},
	{34, "<!DOCTYPE x [>" + device("\x01 \xff & ]]>", one, "<!odd>"), "a.I/a", ""},
	{34, device(`< hal note="<"format='aidl'><name>a</name><fqname>I/a</fqname>< /hal x="y">`), "a.I/a", ""},
	{34, device("</x/>", one), "a.I/a", "</x/> is read as <x/>"},
	{34, device(strings.Repeat("<x>", 90), strings.Repeat("</x>", 90), one), "a.I/a", ""},
	{34, device(strings.ReplaceAll(one, "hal", "x:hal")), "", ""},
	{34, device(entry("", "&#97;", "<![CDATA[I/&lt;]]>", "I/&#x62;&amp;&c;")), "a.I/&lt; a.I/b&xc;", ""},
	{34, device(entry("", "a", "I/a<!-- -->b")), "a.I/a", `<fqname> is read as "I/a"`},
	{34, device(entry("", "a", "I/a\t")), "a.I/a\t", `this declares "a.I/a\t"`},
	{34, device(entry("", "a", "::I/a")), "a.I/a", ""},
	{30, device(entry("", "a", "@1.0::I/a")), "a.I/a", ""},
	{34, device(listing("I", "<regex-instance>.*</regex-instance>")), "a.I/.*", "no pattern"},
	{33, device(listing("I", "<instance><!-- -->a</instance>")), "a.I/a", ""},
	{32, device(listing("I", "<instance><!-- -->a</instance>")), "a.I/", "counts as empty"},
	{30, device(listing("Foo", "<instance>a</instance>")), "", `"a.Foo/a" is ignored`},
	{34, device(`<hal format="native"><name>m</name><interface><instance>a</instance></interface></hal>`), "", "has no <version>"},
	{34, device(one, entry(`override="1"`, "a", "I/b")), "a.I/b", ""},
	{34, device(one, entry(`override=" true"`, "a", "I/b")), "a.I/a a.I/b", `is read as "false"`},
	{30, device(one, `<hal override="true"><name>a</name><transport>hwbinder</transport></hal>`), "", ""},
	{34, device(one, `<hal override="true" format="native"><name>a</name></hal>`), "", ""},
	{34, device(one, `<hal override="true"><name>a</name><transport>hwbinder</transport><fqname>@1.0::I/a</fqname></hal>`), "a.I/a", ""},
	{34, device(`<hal format="native"><name>m</name><fqname>@4.0/a</fqname><fqname>@5.0/b</fqname></hal>`,
		`<hal format="native" override="true"><name>m</name><fqname>@5.1/c</fqname></hal>`), "m/a m/c", ""},
	{36, device(entry(`exclusive-to="moon"`, "a", "I/a")), "a.I/a", `exclusive-to="moon" is read as ""`},
}

func TestOddFilesMeanWhatTheyDoToAndroid(t *testing.T) {
	for _, c := range oddFiles {
		m := load(t, Options{API: c.api}, files{vendorManifest: c.text})
		require.NoError(t, m.Err(), c.text)
		assert.Equal(t, c.names, strings.Join(names(m), " "), c.text)
		if c.warning == "" {
			assert.Empty(t, m.Warnings(), c.text)
			continue
		}
		require.NotEmpty(t, m.Warnings(), c.text)
		require.ErrorContains(t, m.Warnings()[0], c.warning)
		assert.NotContains(t, m.Warnings()[0].Error(), androidRefuses)
	}
}

func TestWhatOnlyWeCanReadSaysSo(t *testing.T) {
	for want, text := range map[string]string{
		":2: <?...?> is not at the start":   "<!-- licence -->\n<?xml version=\"1.0\"?>" + device(one),
		":1: the file ends in text":         device(one) + "\x1a",
		":1: <hal> has format twice":        device(entry(`format="hidl"`, "a", "I/a")),
		`:1: " I/a" is not an AIDL`:         device(entry("", "a", " I/a")),
		":1: <manifest> lacks a version or": doc("", one),
		":1: version 9 is newer than":       doc(`type="device" version="9.0"`, one),
		`:1: "2 " is not a version`:         device(strings.Replace(one, "<name>", "<version>2 </version><name>", 1)),
		`:1: "binder" is not a transport`:   device(strings.Replace(one, "<name>", "<transport>binder</transport><name>", 1)),
		`:1: "b" is HIDL but has no`:        device(one, "<hal><name>b</name></hal>"),
	} {
		m := load(t, Options{API: 34}, files{vendorManifest: text})
		require.NoError(t, m.Err(), text)
		assert.Equal(t, []string{"a.I/a"}, names(m), text)
		require.Len(t, m.Warnings(), 1, text)
		require.ErrorContains(t, m.Warnings()[0], want)
		require.ErrorContains(t, m.Warnings()[0], androidRefuses)
	}
}

func TestWhenApexesAreMerged(t *testing.T) {
	contents := files{
		vendorManifest:               device(),
		apexListPath:                 apexInfo(apexEntry("v", "/vendor/apex/v.apex"), apexEntry("o", "/odm/apex/o.apex")),
		"apex/v/etc/vintf/a.xml":     device(entry("", "v", "I/a")),
		"apex/o/etc/vintf/a.xml":     device(entry("", "o", "I/a")),
		"odm/etc/vintf/manifest.xml": device(entry(`override="true"`, "v"), entry(`override="true"`, "o")),
	}
	assert.Equal(t, []string{"v.I/a"}, names(load(t, Options{API: 34}, contents)))
	assert.Empty(t, names(load(t, Options{API: 35, Quarter: 1}, contents)))
	assert.Equal(t, []string{"o.I/a"}, names(load(t, Options{API: 36}, contents)))
}

func TestBadSystemManifestGivesWayToTheLegacyOne(t *testing.T) {
	m := load(t, Options{}, files{systemManifest: "<", "system/manifest.xml": doc(`type="framework"`, one)})
	require.NoError(t, m.Err())
	assert.Equal(t, []string{"a.I/a"}, names(m))
	assert.Len(t, m.Warnings(), 1)
}

func TestRecoveryMixesTypes(t *testing.T) {
	m := load(t, Options{Recovery: true}, files{systemManifest: doc(`type="framework"`), "system/etc/vintf/manifest/a.xml": device(one)})
	assert.Equal(t, []string{"a.I/a"}, names(m))
}

func TestHIDLNamesake(t *testing.T) {
	m := load(t, Options{}, files{vendorManifest: device(
		"<hal><name>a</name><transport>hwbinder</transport><fqname>@1.0::I/b</fqname>\n<fqname>@1.0::I/c</fqname></hal>")})
	for name, line := range map[string]int{"a.I/c": 2, "a.I/other": 1} {
		in, ok := m.HIDLNamesake(name)
		require.True(t, ok)
		assert.Equal(t, line, in.Line)
	}
	_, ok := m.HIDLNamesake("a.IOther/b")
	assert.False(t, ok)
	assert.Zero(t, m.Len())
}
