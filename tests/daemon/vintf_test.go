package daemon_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const vendorManifest = "vendor/etc/vintf/manifest.xml"

func isDeclared(t *testing.T, sm *client.ServiceManager, name string) bool {
	t.Helper()
	declared, err := sm.IsDeclared(t.Context(), name)
	require.NoError(t, err)
	return declared
}

func TestVINTF(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		root := androidRoot(t, "34")
		root.Init(done)
		props := map[string]string{"ro.build.version.sdk": "34"}
		root.SetProperties(props)
		file := root.Write("vendor/etc/vintf/manifest_big.xml", manifest("a.light", "ILights/default"))
		root.Write("vendor/etc/vintf/manifest/lamp.xml", `<manifest version="1.0" type="device"><hal><name>a.lamp</name>`+
			"<transport>hwbinder</transport><fqname>@1.0::ILamp/default</fqname></hal></manifest>")
		root.Write("apex/com.fan/etc/vintf/fan.xml", manifest("a.fan", "IFan/left"))
		daemon := rig.StartDaemon(t, dev, "--root", root.Dir, anyUID)
		sm := connect(t, dev)
		stable := newService(binder.WithStability(binder.StabilityVINTF))

		props["ro.boot.product.vendor.sku"] = "big"
		root.SetProperties(props)
		require.NoError(t, sm.AddService(t.Context(), "a.light.ILights/default", stable))
		require.ErrorIs(t, sm.AddService(t.Context(), "a.light.ILight/default", stable), binder.ErrIllegalArgument)
		daemon.WaitOutput("nearest=a.light.ILights/default")
		daemon.WaitOutput(`searched="` + file)

		require.Error(t, sm.AddService(t.Context(), "a.lamp.ILamp/default", stable))
		daemon.WaitOutput("lamp.xml:1 has it as HIDL only")

		root.Write("apex/apex-info-list.xml",
			`<apex-info-list><apex-info moduleName="com.fan" isActive="true" preinstalledModulePath="/vendor/apex/fan.apex"/></apex-info-list>`)
		assert.False(t, isDeclared(t, sm, "a.fan.IFan/left"))
		props["apex.all.ready"] = "true"
		root.SetProperties(props)
		require.NoError(t, sm.AddService(t.Context(), "a.fan.IFan/left", stable))
		names, err := sm.GetUpdatableNames(t.Context(), "com.fan")
		require.NoError(t, err)
		assert.Equal(t, []string{"a.fan.IFan/left"}, names)
	})
}

func TestBadManifest(t *testing.T) {
	root := androidRoot(t, "33")
	root.Write(vendorManifest, "<manifest>\n</hal>")
	dev := rig.Embedded(t)
	daemon := rig.StartDaemon(t, dev, "--root", root.Dir)
	assert.Regexp(t, `level=ERROR msg="VINTF manifest not loaded" .*manifest.xml:2: `, daemon.Output())
	sm := connect(t, dev)
	assert.False(t, isDeclared(t, sm, "a.b.IFoo/default"))

	root.Write(vendorManifest, manifest("a.b", "IFoo/default"))
	reload(daemon, "msg=reloaded")
	assert.True(t, isDeclared(t, sm, "a.b.IFoo/default"))

	root.Write(vendorManifest, "<manifest>")
	reload(daemon, "old_stays_in_force=VINTF")
	assert.True(t, isDeclared(t, sm, "a.b.IFoo/default"))
}
