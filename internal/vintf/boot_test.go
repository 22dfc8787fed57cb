package vintf

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type properties map[string]string

func (p properties) get(name string) string { return p[name] }

func TestSKUsSetAfterTheStart(t *testing.T) {
	log, lines := recorder()
	props := properties{}
	source, _ := open(t, Options{API: 33, Running: true, Property: props.get, Log: log}, files{
		vendorManifest:                    "not meant for any device",
		"vendor/etc/vintf/manifest_v.xml": declaring("vendor"),
		"odm/etc/vintf/manifest_o.xml":    declaring("odm"),
		systemManifest:                    doc(""),
	})
	props["ro.boot.product.vendor.sku"] = "v"
	assert.Equal(t, []string{"vendor"}, source.Current().Instances("a.I"))
	assert.Same(t, source.Cached(), source.Current())
	props["ro.boot.product.hardware.sku"] = "o"
	assert.Equal(t, []string{"odm", "vendor"}, source.Current().Instances("a.I"))
	assert.NotContains(t, lines.String(), "ERROR", "Android would never have read the bad file")
}

func TestNoPropertyIsReadOnceNoneCanMatter(t *testing.T) {
	reads := 0
	source, _ := open(t, Options{Running: true, Property: func(name string) string {
		reads++
		return properties{"apex.all.ready": "true"}[name]
	}}, files{vendorManifest: doc(""), systemManifest: doc("")})
	source.Current()
	reads = 0
	source.Current()
	assert.Zero(t, reads)
}

func TestFaultIsLoggedAtFirstUseIfNoSKUComes(t *testing.T) {
	log, lines := recorder()
	source, _ := open(t, Options{Running: true, Log: log}, files{vendorManifest: "<", "odm/etc/manifest_o.xml": ""})
	assert.Empty(t, lines.String())
	source.Current()
	assert.Contains(t, lines.String(), "ERROR")
}

func TestApexListIsLeftAloneUntilReady(t *testing.T) {
	for _, api := range []int{34, 36} {
		props := properties{}
		source, root := open(t, Options{API: api, Running: true, Property: props.get}, files{
			vendorManifest: doc(""), systemManifest: doc(""),
			apexListPath:             "reading this is an error",
			"apex/v/etc/vintf/a.xml": declaring("late"),
		})
		require.NoError(t, source.Current().Err())
		assert.Equal(t, api == 36, source.AwaitsAccessors())

		root.Write(apexListPath, apexInfo(apexEntry("v", "/vendor/apex/v.apex")))
		assert.Same(t, source.Cached(), source.Current(), "not even its time is looked at")
		props["apex.all.ready"] = "true"
		assert.Equal(t, []string{"late"}, source.Current().Instances("a.I"))
		assert.False(t, source.AwaitsAccessors())
	}
}
