package android

import (
	"context"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
)

func systemWith(t *testing.T, buildProp string) (*androidtest.Root, *System) {
	t.Helper()
	root := androidtest.NewRoot(t)
	root.Write(systemBuildProp, buildProp)
	system, err := Detect(root.Dir)
	require.NoError(t, err)
	require.NotNil(t, system)
	return root, system
}

func TestDetectNothing(t *testing.T) {
	system, err := Detect(t.TempDir())
	require.NoError(t, err)
	assert.Nil(t, system)
	assert.Empty(t, system.Property(sdkProperty))
}

func TestDetectUnknownRelease(t *testing.T) {
	root := androidtest.NewRoot(t)
	root.Write(systemBuildProp, "ro.build.version.sdk=Baklava\n")
	system, err := Detect(root.Dir)
	require.ErrorContains(t, err, `ro.build.version.sdk is "Baklava"`)
	assert.NotNil(t, system, "it is still Android")
}

func TestBuildPropAsSaved(t *testing.T) {
	for _, text := range []string{
		"\ufeffro.build.version.sdk=31\r\n",
		"#ro.build.version.sdk=20\nimport /oem.prop\n\tro.build.version.sdk = 31  ",
		"ro.build.version.sdk=20\nro.build.version.sdk=31\n",
	} {
		_, system := systemWith(t, text)
		assert.Equal(t, 31, system.API(), "%q", text)
	}
}

func TestSetPropertyV2(t *testing.T) {
	root, system := systemWith(t, "ro.build.version.sdk=34")
	requests := root.Init("\x00\x00\x00\x00")
	require.NoError(t, system.SetReady(t.Context()))
	assert.Equal(t, "\x01\x00\x02\x00\x14\x00\x00\x00servicemanager.ready\x04\x00\x00\x00true", string(requests.Next()))
	require.NoError(t, system.Start(t.Context(), "hello"))
	assert.Equal(t, "\x01\x00\x02\x00\x13\x00\x00\x00ctl.interface_start\x0a\x00\x00\x00aidl/hello", string(requests.Next()))

	require.NoError(t, system.Start(t.Context(), strings.Repeat("n", 86)))
	requests.Next()
	require.ErrorContains(t, system.Start(t.Context(), strings.Repeat("n", 87)), "92 bytes")
	require.ErrorContains(t, system.Start(t.Context(), "a\x00b"), "NUL")
	assert.Zero(t, requests.Pending())
}

func TestSetPropertyV1(t *testing.T) {
	for _, props := range []string{"ro.build.version.sdk=25", "ro.build.version.sdk=34\nro.property_service.version=1"} {
		root, system := systemWith(t, props)
		requests := root.Init("")
		require.NoError(t, system.SetReady(t.Context()))
		assert.Equal(t, "\x01\x00\x00\x00servicemanager.ready"+strings.Repeat("\x00", 12)+"true"+strings.Repeat("\x00", 88), string(requests.Next()))
		require.ErrorContains(t, system.SetProperty(t.Context(), strings.Repeat("n", 32), "v"), "at most 31 bytes")
	}
}

func TestSetPropertyFails(t *testing.T) {
	for answer, want := range map[string]string{"\x20\x00\x00\x00": "interface aidl", "\x18\x00\x00\x00": "SELinux", "\x24\x00\x00\x00": "0x24", "\x00": "no answer"} {
		root, system := systemWith(t, "ro.build.version.sdk=34")
		root.Init(answer)
		require.ErrorContains(t, system.Start(t.Context(), "hello"), want)
	}
}

func TestSetPropertyEndsWithContext(t *testing.T) {
	root, system := systemWith(t, "ro.build.version.sdk=34")
	silent, err := net.Listen("unix", root.Path(propertySocket))
	require.NoError(t, err)
	defer func() { _ = silent.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, system.SetReady(ctx), context.Canceled)

	// The first nine wait for an answer, and the others for room in the backlog.
	root, system = systemWith(t, "ro.build.version.sdk=34")
	root.BusyInit("")
	for range 12 {
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		assert.Error(t, system.Start(ctx, "hello"))
		cancel()
	}
}
