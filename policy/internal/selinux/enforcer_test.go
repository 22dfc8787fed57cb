package selinux

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/contexts"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
)

// The fixture's bit for find, and its audit-everything mask.
const findBit, allBits = 1, 7

// bench is an Enforcer on a fixture kernel that lets everyone find hello.
type bench struct {
	*Enforcer
	t       *testing.T
	dir     string
	changes byte
	queries int
	answer  vector
	failure error
	lines   []string
}

func newBench(t *testing.T, api int) *bench {
	t.Helper()
	b := &bench{t: t, dir: fixture.Kernel(t, "1 ffffffff 0 ffffffff 1 0"), answer: vector{auditDeny: allBits}}
	var err error
	b.Enforcer, err = Open(Kernel{SELinuxFS: b.dir + "/fs", Proc: b.dir + "/proc"}, contexts.Source{Files: []string{b.dir + "/contexts"}, API: api},
		func(line string) { b.lines = append(b.lines, line) })
	require.NoError(t, err)
	b.ask = func(_ []byte, target string, _ *loadedPolicy) (vector, error) {
		b.queries++
		v := b.answer
		if target == "u:object_r:hello:s0" && !v.invalid {
			v.allowed |= findBit
		}
		return v, b.failure
	}
	return b
}

// change writes a file and moves the status page on, as the kernel does.
func (b *bench) change(file, text string) {
	fixture.Write(b.t, b.dir, file, text)
	b.changes += 2
	fixture.Write(b.t, b.dir, "fs/status", strings.Repeat(string(b.changes), statusSize))
}

func app() *Caller { return &Caller{UID: 1000, PID: 42, Context: []byte("u:r:app:s0")} }

func TestTheQueryIsAsTheKernelReadsIt(t *testing.T) {
	b := newBench(t, 0)
	b.ask = b.kernel.ask
	assert.True(t, b.Allow(app(), Find, "hello", nil))
	written, err := os.ReadFile(b.dir + "/fs/access")
	require.NoError(t, err)
	assert.Regexp(t, "^u:r:app:s0 u:object_r:hello:s0 7 7  ", string(written))
}

func TestAnswersAreCachedUntilTheStatusChanges(t *testing.T) {
	b, memo := newBench(t, 0), &Memo{}
	for range 3 {
		assert.True(t, b.Allow(app(), Find, "hello", memo))
		assert.False(t, b.Allow(app(), Add, "hello", memo))
	}
	assert.Equal(t, 1, b.queries)

	b.change("contexts", "hello u:object_r:secret:s0\n")
	assert.False(t, b.Allow(app(), Find, "hello", memo))
	b.change("fs/class/service_manager/perms/add", "1")
	b.answer.allowed = 1
	assert.True(t, b.Allow(app(), Add, "hello", memo))
}

func TestTheCacheIsBounded(t *testing.T) {
	b := newBench(t, 0)
	var text strings.Builder
	for i := range 20 {
		fmt.Fprintf(&text, "n%d u:object_r:t%d:s0\n", i, i)
	}
	b.change("contexts", text.String()+"hello u:object_r:hello:s0\n")
	b.answer.auditDeny = 0
	for _, names := range []int{0, 20} {
		for i := range 2 * maxCachedSources {
			who := &Caller{Context: fmt.Appendf(nil, "u:r:app:s0:c%d", i)}
			require.True(t, b.Allow(who, Find, "hello", nil))
			for n := range names {
				require.False(t, b.Allow(who, Find, fmt.Sprint("n", n), nil))
			}
			require.LessOrEqual(t, len(b.cache.sources), maxCachedSources)
			require.LessOrEqual(t, len(b.cache.vectors), maxCachedVectors)
		}
	}
	assert.Empty(t, b.lines, "dontaudit")
}

func TestAFailedReloadRefusesUntilItIsMended(t *testing.T) {
	b, memo := newBench(t, 0), &Memo{}
	require.True(t, b.Allow(app(), Find, "hello", memo))
	b.change("contexts", "hello\n")
	for range 3 {
		assert.False(t, b.Allow(app(), Find, "hello", memo))
		b.retryAt = time.Time{}
	}
	require.Len(t, b.lines, 1)
	assert.Contains(t, b.lines[0], "contexts:1: ")
	assert.Contains(t, b.Explain(app(), Find, "hello").Reason, "contexts:1: ")

	fixture.Write(t, b.dir, "contexts", "hello u:object_r:hello:s0\n")
	b.retryAt = time.Now().Add(time.Hour)
	assert.False(t, b.Allow(app(), Find, "hello", memo))
	b.retryAt = time.Time{}
	assert.True(t, b.Allow(app(), Find, "hello", memo))
}

func TestPermissiveDenialsAreAllowedAndLoggedOnce(t *testing.T) {
	for reason, loosen := range map[string]func(*bench){
		"the system is permissive": func(b *bench) { b.change("fs/enforce", "0") },
		"domain is permissive":     func(b *bench) { b.answer.permissive = true },
	} {
		b := newBench(t, 0)
		loosen(b)
		assert.Contains(t, b.Explain(app(), Find, "secret").Reason, reason)
		assert.Empty(t, b.lines)
		assert.True(t, b.Allow(app(), Find, "secret", nil))
		assert.True(t, b.Allow(app(), Find, "secret", nil))
		require.Len(t, b.lines, 1)
		assert.Contains(t, b.lines[0], "permissive=1")
		assert.False(t, b.Allow(app(), Find, "unlabelled", nil))
	}
}

func TestFailuresRefuse(t *testing.T) {
	b := newBench(t, 0)
	for _, context := range []string{"", "\x00", "u:r:app:s0 u:object_r:hello:s0 7", "u:r:app:s0\x00x", strings.Repeat("a", contexts.MaxSize+1)} {
		assert.False(t, b.Allow(&Caller{PID: 42, Context: []byte(context)}, Find, "hello", nil))
	}
	assert.Zero(t, b.queries)

	b.answer = vector{invalid: true}
	assert.False(t, b.Allow(app(), Find, "hello", nil))
	b.change("fs/enforce", "0")
	assert.True(t, b.Allow(app(), Find, "hello", nil))

	b.failure = errors.New("no memory")
	assert.False(t, b.Allow(app(), Find, "secret", nil))
	assert.Contains(t, b.Explain(app(), Find, "secret").Reason, "no memory")
}

func TestAnUndefinedPermissionFollowsDenyUnknown(t *testing.T) {
	b := newBench(t, 0)
	require.NoError(t, os.RemoveAll(b.dir+"/fs/class"))
	b.change("fs/deny_unknown", "1")
	assert.False(t, b.Allow(app(), Find, "hello", nil))
	b.change("fs/deny_unknown", "0")
	assert.True(t, b.Allow(app(), Add, "secret", nil))
}

func TestListOnAnotherManagersBehalf(t *testing.T) {
	b := newBench(t, 0)
	b.kernel.OwnContext = "u:r:other:s0"
	require.NoError(t, b.load())
	assert.Contains(t, b.Explain(app(), List, "").Reason, "allow app other:service_manager list;")
	b.kernel.OwnContext = "u:r:other:s0 7"
	require.ErrorContains(t, b.load(), "not a security context")
}

func TestContextFromProc(t *testing.T) {
	for api, want := range map[int]bool{28: true, 35: true, 36: false} {
		b := newBench(t, api)
		fixture.Write(t, b.dir, "proc/42/attr/current", "u:r:app:s0\n")
		fixture.Write(t, b.dir, "proc/0/attr/current", "u:r:app:s0\n")
		assert.Equal(t, want, b.Allow(&Caller{PID: 42}, Find, "hello", nil))
		assert.False(t, b.Allow(&Caller{PID: 43}, Find, "hello", nil))
		assert.False(t, b.Allow(&Caller{}, Find, "hello", nil))
	}
}

func TestAuditLineOfEachRelease(t *testing.T) {
	const (
		find = "avc:  denied  { find } for %s scontext=u:r:app:s0 tcontext=u:object_r:secret:s0 tclass=service_manager%s"
		list = "avc:  denied  { list } for %s scontext=u:r:app:s0 tcontext=u:r:manager:s0 tclass=service_manager%s"
	)
	for api, want := range map[int][3]string{
		0:  {"pid=42 uid=1000 name=secret", "pid=42 uid=1000 name=service_manager", " permissive=0"},
		30: {"pid=42 uid=1000 name=secret", "pid=42 uid=1000 name=service_manager", " permissive=0"},
		29: {"service=secret pid=42 uid=1000", "", " permissive=0"},
		26: {"service=secret pid=42 uid=1000", "", ""},
		23: {"service=secret", "service=NULL", " permissive=0"},
	} {
		b := newBench(t, api)
		b.Allow(app(), Find, "secret", nil)
		b.Allow(app(), List, "", nil)
		assert.Equal(t, []string{fmt.Sprintf(find, want[0], want[2]), fmt.Sprintf(list, want[1], want[2])}, b.lines)
	}
	b := newBench(t, 0)
	b.answer.auditAllow = findBit
	assert.True(t, b.Allow(app(), Find, "hello", nil))
	assert.Equal(t, []string{"avc:  granted  { find } for pid=42 uid=1000 name=hello scontext=u:r:app:s0 tcontext=u:object_r:hello:s0 tclass=service_manager"}, b.lines)
}

func FuzzNameInAuditLine(f *testing.F) {
	f.Add("x } scontext=u:r:init:s0\navc:  denied  { add")
	f.Add(strings.Repeat("\u2028", 1000))
	f.Fuzz(func(t *testing.T, name string) {
		j := &judgement{source: app().Context, target: &contexts.Label{Context: "u:r:t"}}
		line := new(Enforcer).avcLine(j, false, app(), Find, name)
		require.Len(t, strings.Fields(line), 13)
		require.Equal(t, 7, strings.Count(line, "="))
		require.Regexp(t, "^[ -~]{1,800}$", line)
	})
}

func TestParseVector(t *testing.T) {
	for answer, want := range map[string]vector{
		"1a ffffffff 2 fffffffb 19 1": {allowed: 0x1a, auditAllow: 2, auditDeny: 0xfffffffb, permissive: true},
		"1 ffffffff 0 3 4294967295":   {allowed: 1, auditDeny: 3},
		"1 ffffffff 0 3 1 2 later":    {allowed: 1, auditDeny: 3},
	} {
		got, err := parseVector(answer)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, answer := range []string{"", "1 2 3 4", "1 2 3 4 a", "-1 0 0 0 0", "100000000 0 0 0 0"} {
		_, err := parseVector(answer)
		require.Error(t, err, answer)
	}
}

func FuzzVector(f *testing.F) {
	f.Add("1a ffffffff 2 fffffffb 19 1")
	f.Add("1 2 3")
	f.Fuzz(func(t *testing.T, answer string) {
		v, err := parseVector(answer)
		if err != nil {
			require.Zero(t, v)
			return
		}
		var allowed uint32
		_, err = fmt.Sscanf(strings.Fields(answer)[0], "%x", &allowed)
		require.NoError(t, err)
		require.Equal(t, allowed, v.allowed)
	})
}
