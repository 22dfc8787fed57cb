package access

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/policy"
)

func TestWhoMayAddBesideAndroid(t *testing.T) {
	const (
		waydroid = "vendor/waydroid.prop"
		halium   = "system/etc/init/init.halium.rc"
		stubs    = "system/lib64/libselinux_stubs.so"
		named    = "waydroid.host.uid=60123\n"
	)
	for name, tc := range map[string]struct {
		file, text       string
		options          Options
		kernel           error // nil: it has a policy to ask
		asksSELinux      bool
		allowed, refused []uint32
	}{
		"Android":                    {asksSELinux: true, allowed: []uint32{1000}, refused: []uint32{32011}},
		"--host-uid":                 {options: Options{HostUIDs: UIDs{10001, 32011}}, asksSELinux: true, allowed: []uint32{10001, 32011}, refused: []uint32{110001}},
		"Waydroid":                   {file: waydroid, text: named, allowed: []uint32{60123}, refused: []uint32{10123, 32011}},
		"Waydroid with no user":      {file: waydroid, text: "waydroid.host.uid=-1", allowed: []uint32{1000}, refused: []uint32{1<<32 - 1}},
		"the property under SELinux": {file: "vendor/build.prop", text: named, asksSELinux: true, refused: []uint32{60123}},
		"the property without":       {file: "vendor/build.prop", text: named, kernel: policy.ErrNoSELinux, allowed: []uint32{60123}},
		"Halium":                     {file: halium, allowed: []uint32{32011, 10123}},
		"Halium for one device":      {file: stubs, allowed: []uint32{32011}},
		"Halium, --android-uids":     {file: halium, options: Options{AndroidUIDs: new(true)}, allowed: []uint32{32011}, refused: []uint32{10123}},
		"Halium, --selinux on":       {file: halium, options: Options{SELinux: On}, asksSELinux: true},
	} {
		files := map[string]string{"system/build.prop": "ro.build.version.sdk=33\n"}
		if tc.file != "" {
			files[tc.file] = tc.text
		}
		system, err := android.Detect(fixture.Tree(t, files))
		require.NoError(t, err)
		c, err := load(tc.options.On(system), func(policy.SELinuxOptions) (*policy.SELinux, error) {
			if tc.kernel != nil {
				return nil, tc.kernel
			}
			return new(policy.SELinux), nil
		})
		require.NoError(t, err)
		assert.Equal(t, tc.asksSELinux, c.SELinux != nil, name)
		for may, uids := range map[bool][]uint32{true: tc.allowed, false: tc.refused} {
			for _, uid := range uids {
				request := &policy.Request{Action: policy.Add, Name: "a", Caller: policy.Caller{UID: uid}}
				assert.Equal(t, may, c.Policy[0].Check(request) == nil, "%s: uid %d", name, uid)
			}
		}
	}
}

func TestUIDsFlag(t *testing.T) {
	var uids UIDs
	require.NoError(t, uids.Set("32011"))
	require.NoError(t, uids.Set("4294967294"))
	for bad := range strings.SplitSeq("|-1|phablet|1,2|4294967296", "|") {
		require.ErrorContains(t, uids.Set(bad), "one uid")
	}
	assert.Equal(t, "32011, 4294967294", uids.String())
}
