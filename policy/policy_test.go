package policy

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
)

const findOnly = "1 ffffffff 0 ffffffff 1 0"

// withSELinux adds a kernel whose policy lets everyone find, and do nothing else.
func withSELinux(tb testing.TB, o Options) Options {
	tb.Helper()
	dir := fixture.Kernel(tb, findOnly)
	o.Kernel = selinux.Kernel{SELinuxFS: dir + "/fs", Proc: dir + "/proc"}
	o.SELinux, o.ContextFiles = On, []string{dir + "/contexts"}
	return o
}

func TestNoCheckerAllowsAll(t *testing.T) {
	for _, c := range []*Checker{nil, mustNew(t, Options{})} {
		assert.True(t, c.Allow(&Caller{UID: 9}, Add, "x", &Memo{}))
		assert.True(t, c.Explain(&Caller{}, List, "").Allowed)
		assert.False(t, c.NeedsContexts())
		assert.Nil(t, c.CallerContext(&Caller{Context: []byte("u:r:a")}))
		inForce, notInForce := c.Describe()
		assert.Empty(t, inForce)
		assert.Len(t, notInForce, 2)
	}
}

func TestBothChecksMustAllow(t *testing.T) {
	o := withSELinux(t, rulesOptions(t, "[[allow]]\nactions = ['add', 'find']\nusers = [1]"))
	c, context := mustNew(t, o), []byte("u:r:app:s0")
	for _, tc := range []struct {
		uid    uint32
		action Action
		want   Decision
	}{
		{1, Find, Decision{true, CheckRules, "allow rule 1", `allow rule 1 lets uid 1 find "secret"; SELinux: the policy grants 'allow app secret:service_manager find;'`, o.RulesFile, 1}},
		{1, Add, Decision{false, CheckSELinux, "", "SELinux: the policy does not grant 'allow app secret:service_manager add;'", o.ContextFiles[0], 2}},
		{2, Find, Decision{false, CheckRules, "", `no allow rule lets uid 2 find "secret"`, o.RulesFile, 0}},
	} {
		who := &Caller{UID: tc.uid, Context: context}
		assert.Equal(t, tc.want, c.Explain(who, tc.action, "secret"))
		assert.Equal(t, tc.want.Allowed, c.Allow(who, tc.action, "secret", nil))
		assert.Equal(t, tc.want.Allowed, c.Allow(who, tc.action, "secret", &Memo{}))
	}
	inForce, notInForce := c.Describe()
	assert.Equal(t, []string{"rules from " + o.RulesFile + " (1 allow, 0 deny)", "SELinux (enforcing; labels from " + o.ContextFiles[0] + ")"}, inForce)
	assert.Empty(t, notInForce)
}

func TestAKeptContextIsACopyAndNeverFallsBack(t *testing.T) {
	o := withSELinux(t, Options{})
	c, buffer := mustNew(t, o), []byte("u:r:app:s0")
	kept := c.CallerContext(&Caller{Context: buffer})
	clear(buffer)
	assert.Equal(t, "u:r:app:s0", string(kept))

	unknown := c.CallerContext(&Caller{PID: 5})
	fixture.Write(t, o.Kernel.Proc, "5/attr/current", "u:r:successor:s0")
	assert.False(t, c.Allow(&Caller{PID: 5, Context: unknown}, Find, "hello", nil))
}

func TestWhenSELinuxIsAsked(t *testing.T) {
	absent := func(o *Options) { o.Kernel.SELinuxFS += "/absent" }
	noPolicy := func(o *Options) { fixture.Write(t, o.Kernel.Proc, "self/attr/current", "kernel\x00") }
	faulty := func(o *Options) { require.NoError(t, os.Remove(o.Kernel.SELinuxFS+"/enforce")) }
	for _, tc := range []struct {
		mode    string
		android bool
		change  func(*Options)
		want    string
	}{
		{"auto", true, nil, "on: SELinux (enforcing"},
		{"on", false, nil, "on: SELinux (enforcing"},
		{"off", true, nil, "off: SELinux (--selinux off)"},
		{"auto", false, nil, "off: SELinux (this is not Android, so --service-contexts has no effect"},
		{"auto", true, func(o *Options) { o.API = 19 }, "off: SELinux (Android 4.4"},
		{"auto", true, absent, "off: SELinux (SELinux is not active: there is no"},
		{"auto", true, noPolicy, "off: SELinux (SELinux is not active: no policy is loaded"},
		{"auto", true, faulty, "error: open"},
		{"on", true, absent, "error: --selinux on: SELinux is not active"},
		{"on", true, noPolicy, "error: --selinux on: SELinux is not active"},
	} {
		o := withSELinux(t, Options{Android: tc.android})
		require.NoError(t, o.SELinux.Set(tc.mode))
		if tc.change != nil {
			tc.change(&o)
		}
		assert.Contains(t, outcome(o), tc.want)
	}
	require.ErrorContains(t, new(Mode).Set("yes"), "use auto, on or off")
}

func outcome(o Options) string {
	c, err := New(o)
	if err != nil {
		return "error: " + err.Error()
	}
	inForce, notInForce := c.Describe()
	if c.NeedsContexts() {
		return "on: " + inForce[0]
	}
	return "off: " + notInForce[1]
}

func TestNamedContextsAreReadWithoutSELinux(t *testing.T) {
	o := withSELinux(t, Options{})
	o.SELinux = Off
	assert.Contains(t, mustNew(t, o).Explain(&Caller{}, Find, "secret").Reason, "label is u:object_r:secret:s0 ("+o.ContextFiles[0]+":2)")
	fixture.Write(t, "/", o.ContextFiles[0], "hello\n")
	assert.Contains(t, outcome(o), "contexts:1: ")
}

// fiftyRules makes the last rule the one that lets uids 1000 to 1099 find hello.
func fiftyRules(tb testing.TB) Options {
	tb.Helper()
	var text strings.Builder
	for i := range 49 {
		fmt.Fprintf(&text, "[[allow]]\nactions = ['add', 'find']\nnames = ['vendor.%d.*']\nusers = ['%d-2000']\n", i, 980+i)
	}
	return rulesOptions(tb, text.String()+findRule+"names = ['hel*']\nusers = ['1000-1099']")
}

func TestAllowDoesNotAllocate(t *testing.T) {
	c := mustNew(t, withSELinux(t, fiftyRules(t)))
	context, name := []byte("u:r:app:s0"), []byte("hello")
	for _, memo := range []*Memo{nil, {}} {
		allowed := true
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			for uid := range uint32(100) {
				allowed = allowed && c.Allow(&Caller{UID: 1000 + uid, Context: context}, Find, string(name), memo)
			}
		}))
		assert.True(t, allowed)
	}
}

func BenchmarkAllow(b *testing.B) {
	for _, tc := range []struct {
		name    string
		options Options
		memo    *Memo
	}{
		{"rules", fiftyRules(b), &Memo{}},
		{"rules-without-memo", fiftyRules(b), nil},
		{"selinux", withSELinux(b, Options{}), &Memo{}},
	} {
		b.Run(tc.name, func(b *testing.B) {
			c, who := mustNew(b, tc.options), &Caller{Context: []byte("u:r:app:s0")}
			b.ReportAllocs()
			for i := uint32(0); b.Loop(); i++ {
				if who.UID = 1000 + i%64; !c.Allow(who, Find, "hello", tc.memo) {
					b.Fatal("denied")
				}
			}
		})
	}
}
