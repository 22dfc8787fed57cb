package bindertest_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bindertest"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/example"
)

const patience = 2 * time.Minute

func token() *binder.Object { return binder.NewObject("test.IToken", nil) }

func await(t *testing.T, what string, c <-chan struct{}) {
	t.Helper()
	select {
	case <-c:
	case <-time.After(patience):
		require.FailNow(t, "gave up waiting", what)
	}
}

func TestKillIsFeltAtOnce(t *testing.T) {
	system := bindertest.New(t)
	app := system.NewProcess(2000)
	for range 50 {
		server := system.NewProcess(1000)
		require.NoError(t, server.ServiceManager.AddService(t.Context(), "s", token()))
		obj, err := app.ServiceManager.CheckService(t.Context(), "s")
		require.NoError(t, err)

		server.Kill()
		names, err := app.ServiceManager.ListServices(t.Context())
		require.NoError(t, err)
		require.Equal(t, []string{"manager"}, names)
		require.ErrorIs(t, obj.Ping(t.Context()), binder.ErrDeadObject)
		await(t, "the death notice", obj.Dead())
		require.ErrorIs(t, server.ServiceManager.AddService(t.Context(), "s", token()), binder.ErrClosed)
		obj.Release()
	}
}

func TestKillInTheMiddleOfACall(t *testing.T) {
	system := bindertest.New(t)
	server, app := system.NewProcess(1000), system.NewProcess(2000)
	hang := binder.NewObject("test.IHang", binder.HandlerFunc(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		server.Kill()
		<-t.Context().Done()
		return nil
	}))
	require.NoError(t, server.ServiceManager.AddService(t.Context(), "s", hang))
	obj, err := app.ServiceManager.CheckService(t.Context(), "s")
	require.NoError(t, err)
	assert.ErrorIs(t, obj.Call(t.Context(), "test.IHang", 1, nil, nil), binder.ErrDeadObject)
}

func TestDeviceCarriesTheProcessesCredentials(t *testing.T) {
	system := bindertest.New(t)
	server, other := system.NewProcess(1000), system.NewProcess(2000)
	second, err := client.Open(client.Config{Device: server.Device})
	require.NoError(t, err)
	defer second.Close()
	require.NoError(t, second.AddService(t.Context(), "s", token()))

	services, err := other.ServiceManager.GetServiceDebugInfo(t.Context())
	require.NoError(t, err)
	assert.Contains(t, services, client.ServiceDebugInfo{Name: "s", PID: server.PID})
	assert.NoDirExists(t, "/proc/"+fmt.Sprint(server.PID))
	assert.ErrorIs(t, other.ServiceManager.AddService(t.Context(), "s", token()), binder.ErrSecurity)

	server.Kill()
	assert.NoError(t, other.ServiceManager.AddService(t.Context(), "s", token()))
}

func TestTickLetsALazyServiceGo(t *testing.T) {
	system := bindertest.New(t)
	server, app := system.NewProcess(1000), system.NewProcess(2000)
	idle, err := server.ServiceManager.AddLazyService(t.Context(), "lazy", token())
	require.NoError(t, err)
	obj, err := app.ServiceManager.GetService(t.Context(), "lazy")
	require.NoError(t, err)

	system.Tick()
	system.Tick()
	names, err := app.ServiceManager.ListServices(t.Context())
	require.NoError(t, err)
	assert.Contains(t, names, "lazy")

	obj.Release()
	system.Tick()
	_, err = app.ServiceManager.CheckService(t.Context(), "lazy")
	require.ErrorIs(t, err, client.ErrNotFound)
	await(t, "the service is told to exit", idle)
}

func TestOptions(t *testing.T) {
	t.Setenv("BINDER_API", "19")
	rules := filepath.Join(t.TempDir(), "policy.toml")
	require.NoError(t, os.WriteFile(rules, []byte("[[allow]]\nactions = [\"add\"]\nusers = [1000]\n"), 0o600))
	for name, test := range map[string]struct {
		option       bindertest.Option
		add, declare error // for an app
	}{
		"none":         {},
		"Android 9":    {option: bindertest.WithAPI("28"), declare: errors.ErrUnsupported},
		"Android 16":   {option: bindertest.WithAPI("36")},
		"Android uids": {option: bindertest.WithAndroidUIDs(), add: binder.ErrSecurity},
		"a policy":     {option: bindertest.WithPolicyFile(rules), add: binder.ErrSecurity, declare: binder.ErrSecurity},
	} {
		t.Run(name, func(t *testing.T) {
			system := bindertest.New(t, test.option)
			assert.NoError(t, system.NewProcess(1000).ServiceManager.AddService(t.Context(), "system", token()))
			app := system.NewProcess(10123).ServiceManager
			assert.ErrorIs(t, app.AddService(t.Context(), "app", token()), test.add)
			_, err := app.IsDeclared(t.Context(), "a.IFoo/default")
			assert.ErrorIs(t, err, test.declare)
		})
	}
}

func TestBadOptionsFailTheTest(t *testing.T) {
	for want, option := range map[string]bindertest.Option{
		"99":           bindertest.WithAPI("99"),
		"missing.toml": bindertest.WithPolicyFile("missing.toml"),
	} {
		func() {
			defer func() { assert.Contains(t, recover(), want) }()
			bindertest.New(new(example.T), option)
		}()
	}
}

func TestNothingIsLeftBehind(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("x", 100))
	require.NoError(t, os.Mkdir(long, 0o700))
	t.Setenv("TMPDIR", long)

	var socket string
	t.Run("a test", func(t *testing.T) {
		p := bindertest.New(t).NewProcess(0)
		socket = strings.TrimPrefix(p.Device, "unix:")
		assert.NoError(t, p.ServiceManager.AddService(t.Context(), "s", token()))
	})
	assert.NoDirExists(t, filepath.Dir(socket))
	assert.Eventually(t, func() bool {
		sockets, err := os.ReadFile("/proc/self/net/unix")
		return err == nil && !strings.Contains(string(sockets), socket)
	}, patience, time.Millisecond)
}

func TestTwentyThousandServices(t *testing.T) {
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	const count = 20_000
	system := bindertest.New(t)
	server, app := system.NewProcess(1000), system.NewProcess(2000)
	for i := range count {
		require.NoError(t, server.ServiceManager.AddService(context.Background(), fmt.Sprint("s", i), token()))
	}
	names, err := app.ServiceManager.ListServices(t.Context())
	require.NoError(t, err)
	assert.Len(t, names, count+1)

	server.Kill()
	names, err = app.ServiceManager.ListServices(t.Context())
	require.NoError(t, err)
	assert.Len(t, names, 1)
}
