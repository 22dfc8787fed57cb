package contexts

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
)

func loadLabels(t *testing.T, api int, text string) (*Labels, error) {
	t.Helper()
	return Source{API: api, Files: []string{fixture.Tree(t, map[string]string{"f": text}) + "/f"}}.Load()
}

func TestLookup(t *testing.T) {
	const text = "\ufeff# \xa9 2009\r\n*\tu:r:any\r\n\r\n  radio u:r:radio  \r\nradio.sms u:r:sms # why\r\nradio u:r:radio\r\nwild* u:r:wild"
	for api, answers := range map[int]map[string]string{
		26: {"radio": "radio", "radio.sms": "sms", "radio.sms2": "any", "Radio": "any", "wilder": "any", "wild*": "wild", "": "any"},
		25: {"radio": "radio", "radio2": "radio", "radio.sms2": "sms", "radi": "any", "": "any"},
	} {
		labels, err := loadLabels(t, api, text)
		require.NoError(t, err)
		for name, want := range answers {
			label, ok := labels.Lookup(name)
			require.True(t, ok)
			assert.Equal(t, "u:r:"+want, label.Context, "API %d, %q", api, name)
		}
	}
}

var badContexts = map[string]string{
	"a u:r:a\nb\n":                        `f:2: "b": the line has only one field`,
	"a u:r:a\n\na u:r:b\n":                `f:3: "a" is labelled u:r:b here but u:r:a at `,
	"\nif_enabled(FLAG, `\na u:r:a\n')\n": `f:4: "')": this is unexpanded m4 source`,
	"a u:r:caf\u00e9\n":                   "the second field is not a security context",
	"caf\xe9 u:r:a\n":                     "a byte that is not UTF-8",
	"a\u200b u:r:a\n":                     "an invisible character",
}

func TestBadContextsNameTheLine(t *testing.T) {
	for text, want := range badContexts {
		_, err := loadLabels(t, 0, text)
		require.ErrorContains(t, err, want)
	}
	_, err := loadLabels(t, 0, strings.Repeat("#", maxFileSize+1))
	require.ErrorContains(t, err, "larger than the limit")
}

// The meanings are those that Android's libselinux gives these texts.
func TestOddContextsAreTakenWithAWarning(t *testing.T) {
	for _, tc := range []struct{ text, contextOfA, warning string }{
		{"\na u:r:a u:r:b\n", "u:r:a", `f:2: "a u:r:a u:r:b": the text after the context is ignored`},
		{"a u:r:a \xff\n", "u:r:a", "f:1: "},
		{"a type_only\n* u:r:any\n", "type_only", "not a security context"},
		{"a u:r:a#why\n", "u:r:a#why", "not a security context"},
		{"a u:r:a\na u:r:a\n", "u:r:a", `f:2: "a" has the same label at `},
		{"dnl a note\na u:r:a\n", "u:r:a", "unexpanded m4 source"},
		{"a* u:r:a\n", "", "* is a wildcard only when it stands alone"},
		{"a\x01 u:r:a\n", "", "invisible character"},
		{"a u:r:a\x00b\n", "u:r:a", "NUL byte"},
		{"# note\ra u:r:a\r", "", "a carriage return does not end a line"},
		{strings.Repeat("#", 1022) + "a u:r:a\n", "u:r:a", "read as a line of its own"},
		{strings.Repeat("#", 1022) + "x\na u:r:a\n", "u:r:a", "f:1: Android's own manager would refuse the file"},
		{"\ufeffa u:r:a\n", "u:r:a", "f:1: Android's own manager would refuse the file"},
	} {
		labels, err := loadLabels(t, 34, tc.text)
		require.NoError(t, err, "%q", tc.text)
		require.Len(t, labels.Warnings(), 1, "%q", tc.text)
		require.ErrorContains(t, labels.Warnings()[0], tc.warning)
		context := ""
		if label, ok := labels.Lookup("a"); ok {
			context = label.Context
		}
		assert.Equal(t, tc.contextOfA, context, "%q", tc.text)
	}
}

func TestUnreadableFileIsPassedOver(t *testing.T) {
	root := fixture.Tree(t, map[string]string{"plat_service_contexts": "a u:r:a\n* u:r:any # the rest\n", "product": "a file"})
	loop := root + "/vendor_service_contexts"
	require.NoError(t, os.Symlink("vendor_service_contexts", loop))
	labels, err := Source{Root: root, API: 34}.Load()
	require.NoError(t, err)
	assert.Equal(t, []string{root + "/plat_service_contexts"}, labels.Files())
	require.Len(t, labels.Warnings(), 1)
	require.ErrorIs(t, labels.Warnings()[0], syscall.ELOOP)
	label, _ := labels.Lookup("b")
	assert.Equal(t, Fallback, label.Name)
}

func TestEachReleaseReadsItsOwnFiles(t *testing.T) {
	root := fixture.Tree(t, map[string]string{
		"service_contexts":                                    "",
		"system/etc/selinux/plat_service_contexts":            "",
		"plat_service_contexts":                               "hidden by the one above",
		"dev/selinux/apex_service_contexts":                   "",
		"system_ext_service_contexts":                         "",
		"system/product/etc/selinux/product_service_contexts": "",
		"vendor/etc/selinux/vendor_service_contexts":          "",
		"vendor/etc/selinux/nonplat_service_contexts":         "",
		"odm/etc/selinux/odm_service_contexts":                "",
		"vendor/etc/selinux/vndservice_contexts":              "",
	})
	require.NoError(t, os.Symlink("/system/product", root+"/product"))
	for _, tc := range []struct {
		source Source
		want   string
	}{
		{Source{API: 23}, "service_contexts"},
		{Source{API: 26}, "plat nonplat"},
		{Source{API: 28}, "plat vendor"},
		{Source{API: 29}, "plat product vendor"},
		{Source{API: 30}, "plat system_ext product vendor"},
		{Source{API: 33}, "plat apex system_ext product vendor"},
		{Source{API: 34}, "plat apex system_ext product vendor odm"},
		{Source{API: 36}, "plat system_ext product vendor odm"},
		{Source{}, "plat apex system_ext product vendor odm"},
		{Source{API: 34, Vendor: true}, "vndservice_contexts"},
	} {
		tc.source.Root = root
		labels, err := tc.source.Load()
		require.NoError(t, err)
		var got []string
		for _, file := range labels.Files() {
			got = append(got, strings.TrimSuffix(filepath.Base(file), "_service_contexts"))
		}
		assert.Equal(t, tc.want, strings.Join(got, " "), tc.source.API)
	}
	_, err := Source{Root: t.TempDir(), API: 34}.Load()
	require.ErrorContains(t, err, "found no service contexts file")
}

func FuzzContexts(f *testing.F) {
	f.Add("# note\na u:r:a\n* u:r:b:s0\n", "ab", true)
	for text := range badContexts {
		f.Add(text, "a", false)
	}
	f.Fuzz(func(t *testing.T, text, name string, byPrefix bool) {
		labels := newLabels(byPrefix)
		r := &reading{file: "f"}
		if fault := r.parse(text); fault != nil {
			require.Positive(t, fault.Line)
			return
		}
		if labels.merge(r) != nil {
			return
		}
		if label, ok := labels.Lookup(name); ok {
			require.Contains(t, strings.Split(text, "\n")[label.Line-1], label.Context)
			require.True(t, label.Name == name || label.Name == Fallback || byPrefix && strings.HasPrefix(name, label.Name))
			require.False(t, strings.ContainsAny(label.Context, "\x00 \t\n\v\f\r"), "it would break up the kernel's query")
			require.LessOrEqual(t, len(label.Context), MaxSize)
		}
	})
}
