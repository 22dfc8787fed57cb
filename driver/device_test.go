package driver

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/device"
)

func TestOpenAndHost(t *testing.T) {
	t.Setenv("XDG_RUNTIME_DIR", t.TempDir())
	name := device.DefaultSocket()
	host, err := Host(name, HostOptions{})
	require.NoError(t, err)
	require.NoError(t, host.BecomeContextManager(false))
	client, err := Open(name)
	require.NoError(t, err)
	assert.Equal(t, name, client.Name())
	assert.True(t, client.IsEmbedded())
	assert.NoError(t, client.Close())
	assert.NoError(t, host.Close())

	for _, missing := range []string{name, filepath.Join(t.TempDir(), "binder")} {
		conn, err := Open(missing)
		assert.ErrorIs(t, err, ErrNoDevice)
		assert.ErrorAs(t, err, new(*DeviceError))
		assert.Nil(t, conn)
	}
	_, err = Host(filepath.Join(t.TempDir(), "binder"), HostOptions{Group: "0"})
	assert.ErrorContains(t, err, "drop --socket-group")
	_, err = Open("unix:")
	assert.ErrorContains(t, err, "put the path of a socket")
}
