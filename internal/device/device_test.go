package device

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
)

func TestResolve(t *testing.T) {
	for name, test := range map[string]struct {
		arg, env string
		links    []string // all of them dangle
		want     string   // under the root, unless it was named; "" for the socket
	}{
		"the argument":    {arg: "/missing", env: "unix:/env", links: []string{"dev/binder"}, want: "/missing"},
		"the environment": {env: "unix:/env", links: []string{"dev/binder"}, want: "unix:/env"},
		"the first":       {links: []string{"dev/binder", "dev/binderfs/binder"}, want: "dev/binder"},
		"binderfs":        {links: []string{"dev/binderfs/binder"}, want: "dev/binderfs/binder"},
		"Android":         {links: []string{"system/build.prop"}, want: "dev/binder"},
		"early Android":   {links: []string{"dev/__properties__"}, want: "dev/binder"},
		"nothing":         {links: []string{"dev/binderfs/binder-control"}},
	} {
		t.Run(name, func(t *testing.T) {
			root := t.TempDir()
			t.Setenv(EnvName, test.env)
			for _, link := range test.links {
				require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, link)), 0o700))
				require.NoError(t, os.Symlink("nowhere", filepath.Join(root, link)))
			}
			want := test.want
			if want == "" {
				want = DefaultSocket()
			} else if test.arg+test.env == "" {
				want = filepath.Join(root, want)
			}
			got, fallback := resolve(test.arg, root)
			assert.Equal(t, want, got)
			assert.Equal(t, test.want == "", fallback)
		})
	}
}

func TestDefaultSocket(t *testing.T) {
	ours := t.TempDir()
	t.Setenv("TMPDIR", "/temp")
	t.Setenv("XDG_RUNTIME_DIR", ours)
	assert.Equal(t, "unix:"+ours+"/servicemanager/binder.sock", DefaultSocket())

	theirs := "/"
	if os.Geteuid() == 0 {
		theirs = ours
		require.NoError(t, os.Chown(theirs, 4242, -1))
	}
	for _, unusable := range []string{"", ".", ours + "/missing", theirs} {
		t.Setenv("XDG_RUNTIME_DIR", unusable)
		assert.Equal(t, "unix:/temp/servicemanager-"+strconv.Itoa(os.Geteuid())+"/binder.sock", DefaultSocket())
	}
}

func TestInspect(t *testing.T) {
	assert.False(t, Inspect(fixture.Tree(t, map[string]string{"proc/misc": "229 fuse\n", "proc/filesystems": "nodev\tproc\n"})).Present())
	for cure, files := range map[string]map[string]string{
		"run 'svcctl setup /dev/extra'":             {"proc/filesystems": "nodev\tbinder\n"},
		"'svcctl setup /dev/extra' as root":         {"proc/misc": " 56 binder\n 57 extra\n"},
		"options binder_linux devices=binder,extra": {"sys/module/binder_linux/parameters/devices": "binder\n"},
		"boot with binder.devices=a,b,extra":        {"sys/module/binder/parameters/devices": "a,b\n"},
	} {
		kernel := Inspect(fixture.Tree(t, files))
		assert.True(t, kernel.Present(), cure)
		assert.Contains(t, kernel.CureNoNode("/dev/extra"), cure)
	}
}
