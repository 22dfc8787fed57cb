package device

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/driver"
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
			got, fallback, err := resolve(test.arg, root)
			require.NoError(t, err)
			assert.Equal(t, want, got)
			assert.Equal(t, test.want == "", fallback)
		})
	}
	_, _, err := Resolve("unix:")
	assert.ErrorContains(t, err, "put the path of a socket")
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

func TestOpenAndHost(t *testing.T) {
	t.Setenv("XDG_RUNTIME_DIR", t.TempDir())
	name := DefaultSocket()
	host, err := Host(name, HostOptions{})
	require.NoError(t, err)
	require.NoError(t, host.BecomeContextManager(false))
	client, err := Open(name)
	require.NoError(t, err)
	assert.Equal(t, driver.Info{Name: name, Embedded: true}, client.Info())
	assert.NoError(t, client.Close())
	assert.NoError(t, host.Close())

	for _, missing := range []string{name, filepath.Join(t.TempDir(), "binder")} {
		conn, err := Open(missing)
		assert.ErrorIs(t, err, driver.ErrNoDevice)
		assert.Zero(t, conn)
	}
	_, err = Host(filepath.Join(t.TempDir(), "binder"), HostOptions{Group: "0"})
	assert.ErrorContains(t, err, "drop --socket-group")
}
