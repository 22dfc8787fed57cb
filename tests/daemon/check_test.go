package daemon_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestCheck(t *testing.T) {
	root := androidRoot(t, "34")
	check := func() rig.Result {
		return rig.Run(t, rig.Command(t, "", program, "--check", "--root", root.Dir,
			"--policy", root.Path("policy"), "--config", root.Path("config"), root.Path("no-device")))
	}
	root.Write("policy", allowAll)
	root.Write("config", lazyEntry("hello", "hello.service"))
	root.Write(vendorManifest, manifest("a.b", "IFoo/default"))
	root.Write("vendor/etc/vintf/manifest/odd.xml", `<manifest><hal format="AIDL"/></manifest>`)
	result := check()
	assert.Zero(t, result.Code)
	for _, text := range []string{"Android 14", "1 allow", "VINTF (1 declared)", vendorManifest, "hello.service"} {
		assert.Contains(t, result.Stdout, text)
	}
	assert.Contains(t, result.Stderr, `warning: `+root.Path("vendor/etc/vintf/manifest/odd.xml")+`:1: format="AIDL"`)

	root.Write("system/etc/selinux/plat_service_contexts", "\nlonely\n")
	assertFails(t, check(), 3, "plat_service_contexts:2: ")

	root.Write("policy", "oops")
	root.Write("config", "\noops")
	root.Write(vendorManifest, "\n\n<manifest>")
	assertFails(t, check(), 3, "policy:1: ", "config:2: ", "manifest.xml:3: ")
}

func runCheck(t *testing.T, flags ...string) rig.Result {
	t.Helper()
	return rig.Run(t, rig.Command(t, "", program, append([]string{"--check"}, flags...)...))
}

func assertPasses(t *testing.T, result rig.Result, texts ...string) {
	t.Helper()
	assert.Zero(t, result.Code, result.Stderr)
	for _, text := range texts {
		assert.Contains(t, result.Stdout, text)
	}
}

const (
	lamp      = `<manifest version="1.0" type="device"><hal format="aidl"><name>a.lamp</name><fqname>ILamp/default</fqname></hal></manifest>`
	noEntries = `<manifest version="1.0" type="device"/>`
)

func TestCheckReadsADump(t *testing.T) {
	root := fixture.Tree(t, map[string]string{
		"system/system/build.prop":                        "ro.build.version.sdk=33\n",
		"system/system/etc/selinux/plat_service_contexts": "a u:r:a\n* u:r:any third\n",
		"system/odm/etc":                                  "/vendor/odm/etc",
		"vendor/odm/etc/vintf/manifest.xml":               lamp + "\n</manifest>",
		"vendor/odm/etc/vintf/manifest/empty\x1b.xml":     noEntries,
		"vendor/odm/etc/vintf/manifest/fan.xml": `<manifest version="1.0" type="device"><hal><name>a.fan</name>` +
			"<transport>hwbinder</transport><fqname>@1.0::IFan/default</fqname></hal></manifest>",
	})
	result := runCheck(t, "--root", root)
	assertPasses(t, result, "dialect:     Android 13", "evidence:    ", "VINTF (1 declared)", "plat_service_contexts: 2 names",
		"odm/etc/vintf/manifest.xml: 1 declared\n", "empty\ufffd.xml: empty", "fan.xml: 0 declared; as HIDL only: a.fan",
		"absent:      "+root+"/system/system/etc/vintf/manifest.xml", "valid, with 2 warnings")
	assert.Contains(t, result.Stderr, "plat_service_contexts:2: ")
	assert.Contains(t, result.Stderr, "manifest.xml:2: </manifest> closes nothing")

	assert.Contains(t, runCheck(t, "--root", root, "--api", "34").Stderr, "the system's files point to Android 13")
}

func TestCheckTriesEachSKU(t *testing.T) {
	result := runCheck(t, "--root", fixture.Tree(t, map[string]string{
		"vendor/etc/vintf/manifest_big.xml": lamp, "vendor/etc/vintf/manifest_cut.xml": "<manifest>",
	}))
	assertPasses(t, result, "with ro.boot.product.vendor.sku=big, 1 declared", "manifest_big.xml: 1 declared", "1 file could not be read")
	assert.Contains(t, result.Stderr, "with the SKU cut, the manifest would not load: ")
}

func TestCheckNamesEachFileThatItCannotRead(t *testing.T) {
	root := fixture.Tree(t, map[string]string{"system/build.prop": "ro.build.version.sdk=34\n", "plat_service_contexts": "* u:r:any", vendorManifest: lamp})
	require.NoError(t, os.Symlink("vendor_service_contexts", root+"/vendor_service_contexts"))
	result := runCheck(t, "--root", root)
	assertPasses(t, result, "unreadable:  "+root+"/vendor_service_contexts: ")
	assert.NotContains(t, result.Stdout, "valid")

	for _, name := range []string{"vendor/etc/vintf/manifest/a", "vendor/etc/vintf/manifest/b", "product_service_contexts", "system_ext_service_contexts"} {
		fixture.Write(t, root, name, "oops")
	}
	assertFails(t, runCheck(t, "--root", root), 3, "manifest/a:1: ", "manifest/b:1: ", "product_service_contexts:1: ", "system_ext_service_contexts:1: ")
}

func TestCheckCallsNothingValid(t *testing.T) {
	root := fixture.Tree(t, map[string]string{"policy": allowAll})
	for _, flags := range [][]string{nil, {"--api", "34"}, {"--vendor"}, {"--policy", root + "/policy"}} {
		result := runCheck(t, append(flags, "--root", root)...)
		assertFails(t, result, 3, "holds nothing of Android's")
		assert.NotContains(t, result.Stdout, "valid")
	}
	assertPasses(t, runCheck(t), "There is nothing to check")
	assertPasses(t, runCheck(t, "--policy", root+"/policy"), "The configuration is valid.")

	fixture.Write(t, root, "system/build.prop", "ro.build.version.sdk=34\n")
	result := runCheck(t, "--root", root)
	assertPasses(t, result, "Only the release was found")
	assert.Contains(t, result.Stderr, "with SELinux the manager would not start")
}
