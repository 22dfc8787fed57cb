package accounts

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
)

func sampleRoot(t *testing.T) string {
	t.Helper()
	return fixture.Tree(t, map[string]string{
		"etc/passwd":        "# note\nbroken\nren:x:4001:4100:Ren\xe9:/:/bin/sh\nkim:x:4002:4002::/:\nlee:x:4003:1005::/:\n+::::::\n",
		"etc/group":         "crew:x:4100:kim,gone\r\nempty:x:4101:\r\nhostaudio:x:1005:\r\n",
		"vendor/etc/passwd": "vendor_rfs::2903:2903::/:/bin/sh\n",
		"vendor/etc/group":  "vendor_rfs::2903:radio\n",
	})
}

func TestLinuxAccounts(t *testing.T) {
	db := New(sampleRoot(t), false)
	for name, want := range map[string]uint32{"ren": 4001, "kim": 4002, "77": 77, "4294967295": 1<<32 - 1} {
		uid, err := db.User(name)
		require.NoError(t, err)
		assert.Equal(t, want, uid)
	}
	for _, name := range []string{"", "+", "u0_a1", "vendor_rfs", "-1", "4294967296"} {
		_, err := db.User(name)
		require.Error(t, err, name)
	}
	for name, want := range map[string][]uint32{"crew": {4001, 4002}, "4100": {4001, 4002}, "empty": nil, "4002": {4002}} {
		members, err := db.Members(name)
		require.NoError(t, err)
		assert.ElementsMatch(t, want, members, name)
	}
	for _, name := range []string{"no-such-group", "3999999999", "*"} {
		_, err := db.Members(name)
		require.ErrorContains(t, err, "unknown group")
	}
}

func TestAndroidAccounts(t *testing.T) {
	db := New(sampleRoot(t), true)
	for name, want := range map[string]uint32{
		"root": 0, "system": 1000, "media": 1013, "nfc": 1027, "mediadrm": 1031, "cameraserver": 1047, "statsd": 1066,
		"network_stack": 1073, "uwb": 1083, "shell": 2000, "readproc": 3009, "nobody": 9999, "oem_2901": 2901,
		"u0_a57": 10057, "u10_a0": 1010000, "u0_i3": 90003, "u10_system": 1001000, "vendor_rfs": 2903, "ren": 4001,
	} {
		uid, err := db.User(name)
		require.NoError(t, err)
		assert.Equal(t, want, uid, name)
	}
	for _, name := range []string{"-", "oem_3000", "u0_a10000", "u42949_a1", "u0_"} {
		_, err := db.User(name)
		require.ErrorContains(t, err, "unknown user", name)
	}
	// The host's group 1005 is not Android's.
	for name, want := range map[string][]uint32{"audio": {1005}, "hostaudio": {4003}, "vendor_rfs": {2903, 1001}} {
		members, err := db.Members(name)
		require.NoError(t, err)
		assert.Subset(t, want, members, name)
		assert.Subset(t, members, want, name)
	}
}

func TestAbsoluteLinksStayUnderTheRoot(t *testing.T) {
	root := fixture.Tree(t, map[string]string{"system/vendor/etc/passwd": "vendor_rfs::2903:2903"})
	require.NoError(t, os.Symlink("/system/vendor", root+"/vendor"))
	uid, err := New(root, true).User("vendor_rfs")
	require.NoError(t, err)
	assert.EqualValues(t, 2903, uid)
}

func TestAnUnreadableFileIsAnError(t *testing.T) {
	_, err := New(fixture.Tree(t, map[string]string{"etc/passwd/file": ""}), false).User("root")
	require.ErrorContains(t, err, "is a directory")
}

func FuzzTable(f *testing.F) {
	f.Add("kim:x:4002:4002::/:\n#x:x:1:1\nkim:x:9:\n:::")
	f.Fuzz(func(t *testing.T, text string) {
		table := parseTable(text)
		for _, e := range table.entries {
			require.NotEmpty(t, e.name)
			require.Contains(t, text, e.name+":")
			require.Contains(t, table.byName, e.name)
		}
	})
}
