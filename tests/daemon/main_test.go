// Package daemon_test runs the servicemanager program as an operator does.
package daemon_test

import (
	"context"
	"log/slog"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/android/androidtest"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const program = "cmd/servicemanager"

// anyUID is for tests that add on an Android root: whoever runs them may have an app's uid.
const anyUID = "--android-uids=false"

func TestMain(m *testing.M) { rig.Main(m, nil) }

func connect(t *testing.T, dev rig.Device) *client.ServiceManager {
	t.Helper()
	return connectWith(t, client.Config{Device: dev.String()})
}

func connectWith(t *testing.T, cfg client.Config) *client.ServiceManager {
	t.Helper()
	cfg.Log = slog.New(slog.DiscardHandler)
	sm, err := client.Open(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = sm.Close() })
	return sm
}

func newService(options ...binder.ObjectOption) *binder.Object {
	return binder.NewObject("test.IService", binder.HandlerFunc(func(context.Context, uint32, *binder.Parcel, *binder.Parcel) error {
		return binder.ErrUnknownTransaction
	}), options...)
}

func requireServing(t *testing.T, sm *client.ServiceManager) {
	t.Helper()
	require.NoError(t, sm.AddService(t.Context(), "proof", newService()))
	names, err := sm.ListServices(t.Context())
	require.NoError(t, err)
	require.Contains(t, names, "proof")
}

func miss(t *testing.T, sm *client.ServiceManager, name string) {
	t.Helper()
	_, err := sm.GetService(t.Context(), name)
	require.ErrorIs(t, err, client.ErrNotFound)
}

// reload sends SIGHUP and waits for the first line with that text.
func reload(daemon *rig.Process, text string) {
	daemon.Signal(syscall.SIGHUP)
	daemon.WaitOutput(text)
}

func androidRoot(t *testing.T, sdk string) *androidtest.Root {
	t.Helper()
	root := androidtest.NewRoot(t)
	root.SetProperties(map[string]string{"ro.build.version.sdk": sdk, "ro.property_service.version": "2"})
	return root
}

func manifest(pkg, fqname string) string {
	return `<manifest version="1.0" type="device"><hal format="aidl"><name>` + pkg + "</name><fqname>" + fqname + "</fqname></hal></manifest>"
}
