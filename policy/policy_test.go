package policy

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/policy/internal/selinux"
)

const findOnly = "1 ffffffff 0 ffffffff 1 0"

// findingSELinux has a kernel whose policy lets everyone find, and do nothing else.
func findingSELinux(tb testing.TB) (s *SELinux, dir string) {
	tb.Helper()
	dir = fixture.Kernel(tb, findOnly)
	s, err := openSELinux(selinux.Kernel{SELinuxFS: dir + "/fs", Proc: dir + "/proc"}, SELinuxOptions{ContextFiles: []string{dir + "/contexts"}})
	require.NoError(tb, err)
	return s, dir
}

// allows asks in every way that there is, and requires one answer.
func allows(tb testing.TB, p Policy, who Caller, a Action, name string) bool {
	tb.Helper()
	r := Request{Caller: who, Action: a, Name: name}
	allowed := Explain(p, r).Allowed
	for _, r.Memo = range []*Memo{nil, {}} {
		require.Equal(tb, allowed, p.Check(&r) == nil)
	}
	return allowed
}

func TestEveryCheckMustAllow(t *testing.T) {
	rules := mustRead(t, "[[allow]]\nactions = ['add', 'find']\nusers = [1]")
	kernel, dir := findingSELinux(t)
	for _, tc := range []struct {
		uid     uint32
		action  Action
		allowed bool
		want    Grounds
	}{
		{1, Find, true, Grounds{CheckRules, "allow rule 1", rules.file, 1, `allow rule 1 lets uid 1 find "secret"; SELinux: the policy grants 'allow app secret:service_manager find;'`}},
		{1, Add, false, Grounds{CheckSELinux, "", dir + "/contexts", 2, "SELinux: the policy does not grant 'allow app secret:service_manager add;'"}},
		{2, Find, false, Grounds{CheckRules, "", rules.file, 0, `no allow rule lets uid 2 find "secret"`}},
	} {
		who := Caller{UID: tc.uid, Context: []byte("u:r:app:s0")}
		assert.Equal(t, tc.want, Explain(All{rules, kernel}, Request{Caller: who, Action: tc.action, Name: "secret"}).Grounds)
		assert.Equal(t, tc.allowed, allows(t, All{rules, kernel}, who, tc.action, "secret"))
	}
	assert.Equal(t, "rules from "+rules.file+" (1 allow, 0 deny)", rules.String())
	assert.Equal(t, "SELinux (enforcing; labels from "+dir+"/contexts)", kernel.String())
}

func TestOnlyAMissingContextIsLookedUp(t *testing.T) {
	kernel, dir := findingSELinux(t)
	fixture.Write(t, dir, "proc/5/attr/current", "u:r:app:s0")
	r := Request{Caller: Caller{PID: 5}, Action: Find, Name: "hello"}
	require.NoError(t, kernel.Check(&r))
	assert.Equal(t, "u:r:app:s0", string(r.Caller.Context))
	assert.False(t, allows(t, kernel, Caller{PID: 5, Context: []byte{}}, Find, "hello"))
}

func TestAndroidUIDs(t *testing.T) {
	host := AndroidUIDs{IsHost: func(uid uint32) bool { return uid == 32_011 || uid == 99_000 }}
	for i, tc := range []struct {
		policy  AndroidUIDs
		request Request
		allowed bool
	}{
		{host, Request{Caller: Caller{UID: 1_001_000}}, true},
		{host, Request{Caller: Caller{UID: 32_011}}, true},
		{host, Request{Caller: Caller{UID: 132_011}}, false},
		{host, Request{Caller: Caller{UID: 10_000}, Purpose: Indirect}, true},
		{AndroidUIDs{AppsMayAdd: true}, Request{Caller: Caller{UID: 10_000}}, true},
		{host, Request{Caller: Caller{UID: 90_000}, Action: Find, Service: &Service{}}, false},
		{host, Request{Caller: Caller{UID: 99_000}, Action: Find, Service: &Service{}}, true},
		{host, Request{Caller: Caller{UID: 90_000}, Action: Find, Service: &Service{AllowIsolated: true}}, true},
		{AndroidUIDs{API: 28}, Request{Caller: Caller{UID: 90_000}, Action: Find, Service: &Service{}}, true},
		{host, Request{Caller: Caller{UID: 90_000}, Action: Find, Purpose: Watch}, false},
		{AndroidUIDs{API: 33}, Request{Caller: Caller{UID: 90_000}, Action: Find, Purpose: Watch}, true},
		{AndroidUIDs{API: 19}, Request{Caller: Caller{UID: 1013}, Name: "phone"}, false},
	} {
		assert.Equal(t, tc.allowed, tc.policy.Check(&tc.request) == nil, "case %d", i)
	}
}

// fiftyRules makes the last rule the one that lets uids 1000 to 1099 find hello.
func fiftyRules(tb testing.TB) *Rules {
	tb.Helper()
	var text strings.Builder
	for i := range 49 {
		fmt.Fprintf(&text, "[[allow]]\nactions = ['add', 'find']\nnames = ['vendor.%d.*']\nusers = ['%d-2000']\n", i, 980+i)
	}
	return mustRead(tb, text.String()+findRule+"names = ['hel*']\nusers = ['1000-1099']")
}

func TestAllowingDoesNotAllocate(t *testing.T) {
	kernel, _ := findingSELinux(t)
	all := All{AndroidUIDs{}, fiftyRules(t), kernel, Ownership{}}
	for _, memo := range []*Memo{nil, {}} {
		r := &Request{Caller: Caller{Context: []byte("u:r:app:s0")}, Action: Find, Name: "hello", Memo: memo}
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			for r.Caller.UID = 1000; r.Caller.UID < 1100; r.Caller.UID++ {
				if err := all.Check(r); err != nil {
					t.Fatal(err)
				}
			}
		}))
	}
}

func BenchmarkCheck(b *testing.B) {
	kernel, _ := findingSELinux(b)
	for _, tc := range []struct {
		name   string
		policy Policy
		memo   *Memo
	}{
		{"rules", fiftyRules(b), &Memo{}},
		{"rules-without-memo", fiftyRules(b), nil},
		{"selinux", kernel, &Memo{}},
	} {
		b.Run(tc.name, func(b *testing.B) {
			r := &Request{Caller: Caller{Context: []byte("u:r:app:s0")}, Action: Find, Name: "hello", Memo: tc.memo}
			b.ReportAllocs()
			for i := uint32(0); b.Loop(); i++ {
				if r.Caller.UID = 1000 + i%64; tc.policy.Check(r) != nil {
					b.Fatal("denied")
				}
			}
		})
	}
}
