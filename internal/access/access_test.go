package access

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/policy"
)

func contextsFile(t *testing.T, text string) []string {
	return []string{fixture.Tree(t, map[string]string{"contexts": text}) + "/contexts"}
}

func TestWhenSELinuxIsAsked(t *testing.T) {
	absent, faulty := fmt.Errorf("%w: no policy is loaded", policy.ErrNoSELinux), errors.New("cannot read")
	for _, tc := range []struct {
		mode    string
		android bool
		release *dialect.Release
		kernel  error
		want    string
	}{
		{"auto", true, nil, nil, "asked"},
		{"on", false, nil, nil, "asked"},
		{"off", true, nil, nil, "SELinux (--selinux off)"},
		{"auto", false, nil, nil, "SELinux (this is not Android, so --service-contexts has no effect"},
		{"auto", true, dialect.Releases[0], nil, "SELinux (Android 4.4"},
		{"auto", true, nil, absent, "SELinux (SELinux is not active: no policy is loaded"},
		{"auto", true, nil, faulty, "error: cannot read"},
		{"on", true, nil, absent, "error: --selinux on: SELinux is not active"},
	} {
		o := Options{Android: tc.android, Release: tc.release, ContextFiles: contextsFile(t, "a u:object_r:a:s0")}
		require.NoError(t, o.SELinux.Set(tc.mode))
		c, err := load(o, func(policy.SELinuxOptions) (*policy.SELinux, error) {
			if tc.kernel != nil {
				return nil, tc.kernel
			}
			return new(policy.SELinux), nil
		})
		switch {
		case err != nil:
			assert.Contains(t, "error: "+err.Error(), tc.want)
		case c.SELinux != nil:
			assert.Equal(t, tc.want, "asked")
			assert.Contains(t, c.Policy, policy.Policy(c.SELinux))
		default:
			_, notInForce := c.Describe()
			assert.Contains(t, notInForce[1], tc.want)
		}
	}
	require.ErrorContains(t, new(Mode).Set("yes"), "use auto, on or off")
}

func TestLabelsAreExplainedWithoutSELinux(t *testing.T) {
	files := contextsFile(t, "power u:object_r:power_service:s0\n* u:object_r:default_android_service:s0\n")
	c, err := Load(Options{ContextFiles: files})
	require.NoError(t, err)
	for name, want := range map[string][]string{
		"power": {"u:object_r:power_service:s0", files[0] + ":1"},
		"torch": {"u:object_r:default_android_service:s0", "torch has no line of its own", files[0] + ":2", "'torch u:object_r:torch_service:s0'"},
	} {
		d, label := c.Explain(policy.Request{Name: name})
		assert.Equal(t, want[0], label)
		assert.Contains(t, d.Reason, "SELinux is not asked")
		for _, text := range want {
			assert.Contains(t, strings.Join(d.Notes, "\n"), text)
		}
	}
	_, err = Load(Options{ContextFiles: contextsFile(t, "hello\n")})
	assert.ErrorContains(t, err, "contexts:1: ")
}
