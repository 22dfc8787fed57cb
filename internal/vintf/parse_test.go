package vintf

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const mixed = `<?xml version="1.0" encoding="utf-8"?>
<!-- ---- R & D ---- -->
<manifest version="99.0" type="device" target-level="202404" novel="yes">
  <hal><name>a.hidl</name><fqname>@1.0::IOld/default</fqname></hal>
  <hal format="aidl" updatable-via-apex="com.a">
    <name>a.b</name>
    <version>3</version>
    <fqname>IFoo/z</fqname>
    <interface><name>IFoo</name><instance>z</instance><instance>legacy/0</instance></interface>
    <novel><name>x</name></novel>
  </hal>
  <!-- <hal format="aidl"><name>a.b</name><fqname>IFoo/commented</fqname></hal> -->
  <hal format="aidl">
    <name>a.net</name><fqname>INet/default</fqname>
    <transport ip="192.0.2.1" port="1234">inet</transport>
    <accessor>android.os.IAccessor/net</accessor>
  </hal>
  <hal format="aidl" exclusive-to="virtual-machine"><name>a.vm</name><fqname>IVm/default</fqname></hal>
  <hal format="native"><name>mapper</name><fqname>@5.0/one</fqname><version>5.0</version><interface><instance>two</instance></interface></hal>
  <hal format="native"><name>GLES</name><version>3.0</version></hal>
  <kernel target-level="6"/>
</manifest>
`

func TestEntries(t *testing.T) {
	m := load(t, Options{}, files{vendorManifest: mixed})
	require.NoError(t, m.Err())
	assert.Equal(t, []string{"a.b.IFoo/legacy/0", "a.b.IFoo/z", "a.net.INet/default", "mapper/one", "mapper/two"}, names(m))
	assert.Equal(t, []string{"legacy/0", "z"}, m.Instances("a.b.IFoo"))
	assert.Equal(t, []string{"one", "two"}, m.Instances("mapper"))
	assert.Empty(t, m.Instances("a.b.IFoo/legacy"))
	assert.Equal(t, []string{"a.b.IFoo/legacy/0", "a.b.IFoo/z"}, m.UpdatableNames("com.a"))
	assert.Empty(t, m.UpdatableNames(""))

	in, ok := m.Lookup("a.net.INet/default")
	require.True(t, ok)
	assert.Equal(t, &Instance{Name: "a.net.INet/default", Accessor: "android.os.IAccessor/net", IP: "192.0.2.1", Port: 1234, File: m.Files()[0], Line: 14}, in)
	assert.Zero(t, testing.AllocsPerRun(10, func() { m.Lookup("a.b.IFoo/z") }))
}

func TestEntriesByRelease(t *testing.T) {
	for _, c := range []struct {
		api, quarter                 int
		native, accessors, exclusive bool
	}{{api: 33}, {api: 34, native: true}, {api: 35, native: true}, {35, 1, true, true, false}, {35, 2, true, true, true}, {36, 0, true, true, true}} {
		m := load(t, Options{API: c.api, Quarter: c.quarter}, files{vendorManifest: mixed})
		assert.Equal(t, c.native, declared(m, "mapper/one"), "%+v", c)
		assert.Equal(t, c.accessors, m.HasAccessors(), "%+v", c)
		assert.Equal(t, c.exclusive, !declared(m, "a.vm.IVm/default"), "%+v", c)
	}
	assert.Nil(t, Open(Options{API: 29}))
}

func TestFilesAsSaved(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(strings.Replace(mixed, "utf-8", "UTF-16", 1))) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want := names(load(t, Options{}, files{vendorManifest: mixed}))
	for variant, text := range map[string]string{
		"BOM":              "\ufeff" + mixed,
		"CRLF":             strings.ReplaceAll(mixed, "\n", "\r\n"),
		"UTF-16":           string(wide),
		"padded":           "\n" + strings.NewReplacer("</", " \t\n</", "<name>", "<name>\n\t").Replace(mixed),
		"licence first":    "<!-- licence -->" + mixed,
		"no quotes":        strings.ReplaceAll(mixed, `"aidl"`, "aidl"),
		"Latin-1 comment":  strings.Replace(mixed, "R & D", "\xa9", 1),
		"no final newline": strings.TrimSpace(mixed),
	} {
		m := load(t, Options{}, files{vendorManifest: text})
		require.NoError(t, m.Err(), variant)
		assert.Equal(t, want, names(m), variant)
	}
}

func TestBadFiles(t *testing.T) {
	for want, text := range map[string]string{
		":3: found </manifest> while <hal> of line 2": "<manifest>\n<hal>\n</manifest>",
		":3: <hal> is never closed":                   "<manifest><!--\n\n--><hal>",
		":2: bad XML":                                 "<manifest>\n<!-- open\n\n",
		":1: </hal> closes nothing":                   "</hal>",
		":1: this is not XML":                         "notes",
		":1: the root element is <compatibility":      "<compatibility-matrix/>",
		":1: <hal> has no package":                    doc("", `<hal format="aidl"/>`),
		`:1: "@1.0::IFoo/a" is not an AIDL instance`:  doc("", entry("", "a", "@1.0::IFoo/a")),
		`:1: "a.IFoo/a" is not an AIDL instance`:      doc("", entry("", "a", "a.IFoo/a")),
		`:1: "IFoo" is not an AIDL instance`:          doc("", entry("", "a", "IFoo")),
		`:1: <hal> has the package "a b"`:             doc("", entry("", "a b", "I/a")),
		":1: elements nest deeper than the limit":     strings.Repeat("<a>", 100_000),
		": is larger than the limit":                  strings.Repeat(" ", maxFileSize+1),
		":1: the manifest has more than the limit":    doc("", entry("", "a", strings.Fields(strings.Repeat("I/a ", maxInstances+1))...)),
	} {
		require.ErrorContains(t, load(t, Options{}, files{vendorManifest: text}).Err(), "manifest.xml"+want)
	}
}

func TestDoubtfulEntriesWarn(t *testing.T) {
	for want, text := range map[string]string{
		`format=\"AIDL\" is read as \"hidl\"`: `<hal format="AIDL"/>`,
		`override=\"yes\"`:                    entry(`override="yes"`, "a", "I/a"),
		`max-level=\"six\" is ignored`:        entry(`max-level="six"`, "a", "I/a"),
		`\"a\" declares no instance`:          entry("", "a"),
		"the inet transport is ignored":       `<hal format="aidl"><name>a</name><transport ip="::1">inet</transport></hal>`,
	} {
		log, lines := recorder()
		require.NoError(t, load(t, Options{Log: log}, files{vendorManifest: doc("", text)}).Err())
		assert.Contains(t, lines.String(), "manifest.xml:1: "+want)
	}
}

func TestBlankFileWarns(t *testing.T) {
	m := load(t, Options{}, files{vendorManifest: "\n"})
	require.NoError(t, m.Err())
	require.Len(t, m.Warnings(), 1)
	assert.ErrorContains(t, m.Warnings()[0], "manifest.xml:1: the file is blank")
}

func TestNearest(t *testing.T) {
	m := load(t, Options{}, files{vendorManifest: mixed})
	for name, want := range map[string]string{
		"a.b.IFoo/y":        "a.b.IFoo/z",
		"a.b.IFoo/legacy0":  "a.b.IFoo/legacy/0",
		"a.nett.Net/defalt": "a.net.INet/default",
		"mapper/tw":         "mapper/two",
	} {
		assert.Equal(t, want, m.Nearest(name))
	}
	assert.NotEmpty(t, m.Nearest(strings.Repeat("x", 1<<20)))
	assert.Equal(t, 3, editDistance("kitten", "sitting", 100))
}

func FuzzManifest(f *testing.F) {
	f.Add([]byte(mixed))
	f.Add([]byte(doc(`version="8.0"`, entry("", "a", "I/a"), entry(`override="true" min-level="3"`, "a", "I/b"))))
	f.Add([]byte(apexInfo(apexEntry("com.a", "/vendor/apex/a.apex"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := &reading{file: "f", release: newest, mending: len(data)%2 == 0}
		apexes, _ := r.activeApexes(string(data), apexDir)
		for _, a := range apexes {
			require.Equal(t, 1, strings.Count(a.dir, "/"))
		}
		merged, err := r.manifest(string(data), "")
		if err != nil {
			var placed *textfile.Error
			require.ErrorAs(t, err, &placed)
			require.Positive(t, placed.Line)
			return
		}
		m := newManifests(merged.instances(isOurs))
		for _, name := range names(m) {
			iface, instance, _ := strings.Cut(name, "/")
			require.Contains(t, m.Instances(iface), instance)
			require.Equal(t, clip(name), clip(m.Nearest(name)))
		}
	})
}

func BenchmarkNearest(b *testing.B) {
	instances := make([]Instance, 500)
	for i := range instances {
		instances[i].Name = fmt.Sprintf("android.hardware.%x.IDevice/default", uint32(i)*2654435761)
	}
	m := newManifests(instances)
	for b.Loop() {
		m.Nearest("android.hardware.light.ILights/default")
	}
}
