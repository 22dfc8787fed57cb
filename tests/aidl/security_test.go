package aidl_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/demo"
)

type checkerFunc func(permission string, caller binder.Caller) (bool, error)

func (f checkerFunc) CheckPermission(_ context.Context, permission string, caller binder.Caller) (bool, error) {
	return f(permission, caller)
}

func granting(permissions ...string) checkerFunc {
	return func(permission string, _ binder.Caller) (bool, error) {
		return slices.Contains(permissions, permission), nil
	}
}

type vault struct{ demo.UnimplementedIVault }

func (vault) Both(_ context.Context, n int32) (int32, error) { return n, nil }
func (vault) Either(context.Context) error                   { return nil }
func (vault) Secret(context.Context) (string, error)         { return "hush", nil }

func TestEnforcePermission(t *testing.T) {
	const a, b = "android.permission.A", "org.demo.B"
	broken := checkerFunc(func(string, binder.Caller) (bool, error) { return true, errors.New("down") })
	for name, c := range map[string]struct {
		checker      aidlrt.PermissionChecker
		both, either string
	}{
		"all":     {granting(a, b), "", ""},
		"first":   {granting(a), "IVault.both needs org.demo.B, which uid", ""},
		"second":  {granting(b), "IVault.both needs android.permission.A, which uid", ""},
		"none":    {granting(), "does not hold", "IVault.either needs android.permission.A or org.demo.B"},
		"broken":  {broken, "could not be checked: down", "could not be checked: down"},
		"missing": {nil, "StubWithChecker", "StubWithChecker"},
	} {
		expect := func(err error, refusal string) {
			if refusal == "" {
				require.NoError(t, err, name)
				return
			}
			require.ErrorIs(t, err, binder.ErrSecurity, name)
			require.ErrorContains(t, err, refusal, name)
		}
		x := demo.NewIVaultProxy(demo.NewIVaultStubWithChecker(vault{}, c.checker))
		_, err := x.Both(t.Context(), 1)
		expect(err, c.both)
		expect(x.Either(t.Context()), c.either)
	}
}

type lamp struct{ turned chan bool }

func (l lamp) IsOn(context.Context) (bool, error) { return len(l.turned) > 0, nil }

func (l lamp) Turn(_ context.Context, on bool) error {
	l.turned <- on
	return nil
}

// serveLamps grants the permission to every process but its own.
func serveLamps(test *rig.Link) error {
	checker := checkerFunc(func(permission string, caller binder.Caller) (bool, error) {
		return permission == "android.permission.DEVICE_POWER" && int(caller.PID) != os.Getpid(), nil
	})
	return publish(test, map[string]*binder.Object{
		"checked":   demo.NewILampStubWithChecker(lamp{make(chan bool, 1)}, checker),
		"unchecked": demo.NewILampStub(lamp{make(chan bool, 1)}),
	})
}

func TestRemoteCallerIsChecked(t *testing.T) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) {
		rig.StartDaemon(t, dev)
		rig.StartPeer(t, dev, "lamps").Expect("ready")
		sm, err := client.Open(client.Config{Device: dev.String()})
		require.NoError(t, err)
		defer sm.Close()
		for name, want := range map[string]error{"checked": nil, "unchecked": binder.ErrSecurity} {
			service, err := sm.GetService(t.Context(), name)
			require.NoError(t, err)
			x := demo.NewILampProxy(service)
			require.ErrorIs(t, x.Turn(t.Context(), true), want)
			on, err := x.IsOn(t.Context())
			require.NoError(t, err)
			assert.Equal(t, want == nil, on)
			x.Release()
		}
	})
}

// The test looks at buffers after their calls, which programs must not.
func TestSensitiveDataIsWiped(t *testing.T) {
	var seen []byte
	look := func(p *binder.Parcel) {
		seen = p.ReadRaw(p.Remaining())
		require.Equal(t, wire{"hush"}.message().Data, seen)
	}
	spy := binder.NewObject(demo.IVaultDescriptor, binder.HandlerFunc(func(_ context.Context, _ uint32, in, _ *binder.Parcel) error {
		look(in)
		return nil
	}))
	require.NoError(t, demo.NewIVaultProxy(spy).Store(t.Context(), "hush"))
	assert.Equal(t, make([]byte, 16), seen, "the proxy's request")

	require.NoError(t, demo.NewIVaultStub(vault{}).Call(t.Context(), demo.IVaultDescriptor, 1, nil, look))
	assert.Equal(t, make([]byte, 16), seen, "the stub's reply")
}
