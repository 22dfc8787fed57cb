package vintf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	fragment     = "vendor/etc/vintf/manifest/a.xml"
	apexListPath = "apex/apex-info-list.xml"
)

func TestOrderOfFiles(t *testing.T) {
	skus := func(name string) string {
		return map[string]string{"ro.boot.product.vendor.sku": "v", "ro.boot.product.hardware.sku": "o"}[name]
	}
	// A file marked with - exists but must not be read.
	for name, list := range map[string]string{
		"all": `vendor/etc/vintf/manifest.xml vendor/etc/vintf/manifest/a.xml vendor/etc/vintf/manifest/b.txt -vendor/etc/vintf/manifest/c/d.xml
			odm/etc/vintf/manifest.xml -odm/etc/manifest_o.xml odm/etc/vintf/manifest/a.xml -vendor/manifest.xml
			system/etc/vintf/manifest.xml system/etc/vintf/manifest/a.xml product/etc/vintf/manifest/a.xml system_ext/etc/vintf/manifest.xml -system/manifest.xml`,
		"SKUs":   "vendor/etc/vintf/manifest_v.xml -vendor/etc/vintf/manifest.xml odm/etc/manifest_o.xml -odm/etc/manifest.xml system/manifest.xml",
		"ODM":    "-vendor/etc/vintf/manifest/a.xml odm/etc/manifest.xml odm/etc/vintf/manifest/a.xml -vendor/manifest.xml system/manifest.xml",
		"legacy": "vendor/manifest.xml -odm/etc/vintf/manifest/a.xml system/manifest.xml -system/etc/vintf/manifest/a.xml -product/etc/vintf/manifest.xml",
	} {
		contents := files{}
		for _, path := range strings.Fields(list) {
			contents[strings.TrimPrefix(path, "-")] = declaring(path)
		}
		source, root := open(t, Options{Property: skus}, contents)
		var want []string
		for _, path := range strings.Fields(list) {
			if path[0] != '-' {
				want = append(want, filepath.Join(root.Dir, path))
			}
		}
		assert.Equal(t, want, source.Cached().Files(), name)
		assert.Equal(t, len(want), source.Cached().Len(), name)
	}
}

func TestAbsoluteLinksStayUnderTheRoot(t *testing.T) {
	source, root := open(t, Options{}, files{systemManifest: "", "system/product/etc/vintf/manifest/a.xml": declaring("linked")})
	require.NoError(t, os.Symlink("/system/product", root.Path("product")))
	assert.Equal(t, []string{"linked"}, source.Reload().Instances("a.I"))
}

func TestRecovery(t *testing.T) {
	m := load(t, Options{Recovery: true}, files{vendorManifest: declaring("vendor"), "system/etc/vintf/manifest/a.xml": declaring("recovery")})
	assert.Equal(t, []string{"recovery"}, m.Instances("a.I"))
}

func TestDeviceComesFirst(t *testing.T) {
	m := load(t, Options{}, files{vendorManifest: doc("", entry("", "a", "I/z", "I/both")), systemManifest: doc("", entry("", "a", "I/both", "I/a"))})
	assert.Equal(t, []string{"both", "z", "a", "both"}, m.Instances("a.I"))
	in, _ := m.Lookup("a.I/both")
	assert.Contains(t, in.File, "vendor")
}

func TestOverride(t *testing.T) {
	m := load(t, Options{}, files{
		vendorManifest:                    doc(`version="8.0"`, entry("", "a", "I/old", "I/kept", "J/old"), entry("", "b", "I/old"), entry("", "c", "I/old")),
		"vendor/etc/vintf/manifest/empty": "",
		"vendor/etc/vintf/manifest/bare":  "<manifest/>",
		"odm/etc/vintf/manifest.xml":      doc("", entry(`override="true"`, "a", "I/kept"), entry(`override="true"`, "b"), `<hal override="true"><name>c</name></hal>`),
		systemManifest:                    doc("", entry("", "b", "I/framework")),
	})
	require.NoError(t, m.Err())
	assert.Equal(t, []string{"a.I/kept", "b.I/framework"}, names(m))
}

func TestLevels(t *testing.T) {
	contents := files{
		vendorManifest: doc(`target-level="6"`, entry(`max-level="1"`, "a", "I/device")),
		systemManifest: doc("", entry(`max-level="5"`, "a", "I/old"), entry(`min-level="7"`, "a", "I/new"), entry(`min-level="6" max-level="6"`, "a", "I/fits")),
	}
	for api, want := range map[int][]string{30: {"device", "fits", "new", "old"}, 31: {"device", "fits", "new"}, 34: {"device", "fits"}} {
		assert.Equal(t, want, load(t, Options{API: api}, contents).Instances("a.I"), api)
	}
	contents[vendorManifest] = doc("", entry(`min-level="1"`, "a", "I/device"))
	assert.Equal(t, []string{"device", "old"}, load(t, Options{}, contents).Instances("a.I"), "no target level is older than any")
	assert.Equal(t, []string{"fits", "new", "old"}, load(t, Options{Recovery: true}, contents).Instances("a.I"))
}

func TestConflictVoidsOneManifest(t *testing.T) {
	for want, text := range map[string]string{
		`"a.I/device" is already declared at`: declaring("device"),
		`type="framework" conflicts`:          doc(`type="framework"`),
		"target-level 7 conflicts":            doc(`target-level="7"`),
	} {
		contents := files{
			vendorManifest: doc(`version="8.0" type="device" target-level="6"`, entry("", "a", "I/device")),
			fragment:       text,
			systemManifest: declaring("framework"),
		}
		m := load(t, Options{}, contents)
		require.ErrorContains(t, m.Err(), "a.xml:1: "+want)
		assert.Equal(t, []string{"framework"}, m.Instances("a.I"))
		assert.Equal(t, []string{"device", "framework"}, load(t, Options{API: 30}, contents).Instances("a.I"), "none is a fault on Android 11")
	}
}

func TestApexes(t *testing.T) {
	contents := files{
		vendorManifest: doc(`type="device"`),
		systemManifest: "",
		apexListPath: apexInfo(apexEntry("v", "/system/vendor/apex/v.apex"), apexEntry("s", "/system_ext/apex/s.apex"), apexEntry("data", "/data/apex/d.apex"),
			`<apex-info isActive="true" moduleName="o" partition="ODM"/><apex-info isActive="false" moduleName="off" partition="VENDOR"/>`),
		"apex/v/etc/vintf/fixed.xml": doc(`type="framework"`, entry(`updatable-via-apex=""`, "b", "I/fixed")),
	}
	for _, name := range []string{"v", "s", "o", "off", "data"} {
		contents["apex/"+name+"/etc/vintf/a.xml"] = declaring(name)
	}
	for api, want := range map[int][]string{33: nil, 34: {"v"}, 35: {"v", "s"}, 36: {"o", "v", "s"}} {
		assert.Equal(t, want, load(t, Options{API: api}, contents).Instances("a.I"), api)
	}
	m := load(t, Options{}, contents)
	assert.True(t, declared(m, "b.I/fixed"))
	assert.Equal(t, []string{"a.I/v"}, m.UpdatableNames("v"))
}

func TestApexListReloads(t *testing.T) {
	ready := ""
	source, root := open(t, Options{Property: func(name string) string { return map[string]string{"apex.all.ready": ready}[name] }}, files{
		vendorManifest: "", systemManifest: "",
		"bootstrap-apex/apex-info-list.xml": apexInfo(apexEntry("v", "/vendor/apex/v.apex")),
		"bootstrap-apex/v/etc/vintf/a.xml":  declaring("early"),
		apexListPath:                        apexInfo(),
		"apex/v/etc/vintf/a.xml":            declaring("late"),
	})
	assert.Equal(t, []string{"early"}, source.Current().Instances("a.I"))
	assert.Same(t, source.Cached(), source.Current())
	ready = "true"
	assert.Empty(t, source.Current().Instances("a.I"))

	root.Write(apexListPath, apexInfo(apexEntry("v", "/vendor/apex/v.apex")))
	assert.Empty(t, source.Cached().Instances("a.I"))
	assert.Equal(t, []string{"late"}, source.Current().Instances("a.I"))

	root.Write(apexListPath, "<apex-info-list>")
	assert.Equal(t, []string{"late"}, source.Current().Instances("a.I"), "a half-written list changes nothing")
	require.ErrorContains(t, source.Cached().Err(), "apex-info-list.xml:1:")
}

func TestBadFileKeepsLastGoodAndRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, lines := recorder()
		source, root := open(t, Options{Log: log}, files{vendorManifest: declaring("old"), systemManifest: ""})
		root.Write(fragment, "<manifest>")
		failed := source.Reload()
		require.Error(t, failed.Err())
		assert.Equal(t, []string{"old"}, failed.Instances("a.I"))
		assert.Same(t, failed, source.Current(), "not for every request")

		time.Sleep(retryInterval)
		assert.NotSame(t, failed, source.Current())
		assert.Equal(t, 1, strings.Count(lines.String(), "not loaded"), "the same fault is logged once")

		root.Write(fragment, declaring("new"))
		time.Sleep(retryInterval)
		assert.Equal(t, []string{"new", "old"}, source.Current().Instances("a.I"))
		time.Sleep(retryInterval)
		assert.Same(t, source.Cached(), source.Current(), "good files are not read again")
	})
}

func TestLateMountIsFound(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, root := open(t, Options{}, nil)
		require.NoError(t, source.Cached().Err())
		assert.Equal(t, []string{root.Path(vendorManifest) + notLoaded, root.Path(systemManifest) + notLoaded}, source.Cached().Files())
		root.Write(vendorManifest, declaring("late"))
		time.Sleep(retryInterval)
		assert.True(t, declared(source.Current(), "a.I/late"))
	})
}

func TestNilIsEmpty(t *testing.T) {
	var source *Source
	for _, m := range []*Manifests{source.Cached(), source.Current(), source.Reload()} {
		assert.False(t, declared(m, "a.I/b") || m.HasAccessors())
		assert.Empty(t, m.Nearest("a.I/b"))
		assert.Empty(t, m.Files())
		require.NoError(t, m.Err())
	}
}
