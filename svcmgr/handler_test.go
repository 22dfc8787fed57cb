package svcmgr

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/journal"
)

func release(tb testing.TB, name string) *dialect.Release {
	r, err := dialect.Parse(name)
	require.NoError(tb, err)
	return r
}

func TestLookupsAllocateNothing(t *testing.T) {
	rules := filepath.Join(t.TempDir(), "policy.toml")
	require.NoError(t, os.WriteFile(rules, []byte("[[allow]]\nactions = [\"add\", \"find\"]\nusers = [\"*\"]\n"), 0o600))
	checker, err := policy.ReadRules(rules, policy.RulesOptions{})
	require.NoError(t, err)
	for _, r := range dialect.Releases {
		h := newHarness(t, Config{API: r.Name, Policy: policy.All{policy.AndroidUIDs{API: r.API}, checker}})
		h.deliver(0, r.Code(dialect.AddService), compose(r, dialect.AddService, "hello", 1))
		for name, objects := range map[string]int{"hello": 1, "missing": 0} {
			request := compose(r, dialect.CheckService, name)
			assert.Zero(t, testing.AllocsPerRun(100, func() { h.deliver(1000, r.Code(dialect.CheckService), request) }), "%v: %s", r, name)
			assert.Len(t, h.reply.Offsets, objects)
		}
	}
}

func TestLimitsRefuseOnlyWhoIsPastThem(t *testing.T) {
	h := newHarness(t, Config{Limits: Limits{Names: 5, NamesPerUID: 2, Watchers: 3, WatchersPerUID: 2}})
	for i, step := range []struct {
		uid     uint32
		method  dialect.Method
		name    string
		refusal string
	}{
		{7, dialect.AddService, "a", ""},
		{7, dialect.AddService, "b", ""},
		{7, dialect.AddService, "c", "--max-names-per-uid"},
		{7, dialect.AddService, "b", ""},
		{8, dialect.AddService, "c", ""},
		{7, dialect.AddService, "c", "--max-names-per-uid"},
		{8, dialect.AddService, "d", ""},
		{9, dialect.AddService, "e", "5 names"},
		{7, dialect.RegisterForNotifications, "x", ""},
		{7, dialect.RegisterForNotifications, "x", ""},
		{7, dialect.RegisterForNotifications, "x", "--max-watchers-per-uid"},
		{8, dialect.RegisterForNotifications, "x", ""},
		{9, dialect.RegisterForNotifications, "x", "3 watchers"},
	} {
		got := h.call(step.uid, step.method, step.name, uint32(i+1))
		assert.Equal(t, step.refusal != "", got.Code == bio.IllegalState, "step %d: %v", i, got)
		assert.Contains(t, got.Message, step.refusal)
	}
	assert.Len(t, h.refs, 7, "refused and replaced binders are not held")
}

func TestTheManagersOwnNameIsNotForTaking(t *testing.T) {
	h := newHarness(t, Config{})
	assert.Equal(t, bio.IllegalArgument, h.call(0, dialect.AddService, dialect.ManagerName, 1).Code)
}

func TestAnOldHeaderDoesNotLiftIsolation(t *testing.T) {
	h := newHarness(t, Config{Policy: policy.AndroidUIDs{}})
	request := compose(dialect.Android14, dialect.AddService, "hello", 1)
	le.PutUint32(request.Data[len(request.Data)-8:], 0) // allowIsolated
	h.deliver(0, dialect.Android14.Code(dialect.AddService), request)
	for uid, objects := range map[uint32]int{89_999: 1, 90_000: 0, 1_090_000: 0} {
		h.deliver(uid, dialect.Android9.Code(dialect.CheckService), compose(dialect.Android9, dialect.CheckService, "hello"))
		assert.Len(t, h.reply.Offsets, objects, uid)
	}
}

func TestKitKatsListOfAdders(t *testing.T) {
	r := release(t, "19")
	h := newHarness(t, Config{API: r.Name, Policy: policy.AndroidUIDs{API: r.API}})
	for _, c := range []struct {
		uid    uint32
		name   string
		status bio.Status
	}{{1000, "any", 0}, {1013, "media.player", 0}, {1013, "phone", legacyFailure}, {2000, "any", legacyFailure}} {
		h.deliver(c.uid, r.Code(dialect.AddService), compose(r, dialect.AddService, c.name, 1))
		assert.Equal(t, c.status, h.status, "%+v", c)
	}
}

// Stock 11 to 13 let it go here: one client and the manager make their limit of two.
func TestLazyServiceWithOneClientCannotLeave(t *testing.T) {
	for _, api := range []string{"30", "33", "34"} {
		h := newHarness(t, Config{API: api})
		require.Zero(t, h.call(7, dialect.AddService, "lazy", 1))
		require.Zero(t, h.call(7, dialect.RegisterClientCallback, "lazy", 1, 2))
		require.Zero(t, h.call(8, dialect.CheckService, "lazy"))
		h.strong = 2
		h.m.tick()
		assert.Equal(t, bio.IllegalState, h.call(7, dialect.TryUnregisterService, "lazy", 1).Code, api)
		h.strong = 1
		h.m.tick()
		assert.Zero(t, h.call(7, dialect.TryUnregisterService, "lazy", 1), api)
		assert.Equal(t, []uint32{2, 2}, h.calledAt, "it hears true and false, once each")
	}
}

func TestEarlierOwnersHearNothingOfTheNextOnesClients(t *testing.T) {
	h := newHarness(t, Config{})
	require.Zero(t, h.call(7, dialect.AddService, "lazy", 1))
	require.Zero(t, h.call(7, dialect.RegisterClientCallback, "lazy", 1, 2))
	require.Zero(t, h.call(8, dialect.AddService, "lazy", 3))
	require.Zero(t, h.call(9, dialect.CheckService, "lazy"))
	h.m.tick()
	assert.Empty(t, h.calledAt)
}

func TestAndroid12CanAddWhereNoReleaseIsChosen(t *testing.T) {
	h, twelve := newHarness(t, Config{}), release(t, "31")
	h.deliver(0, twelve.Code(dialect.AddService), compose(twelve, dialect.AddService, "hello", 1))
	assert.Equal(t, dialect.System, h.m.registry.Service(registry.NameFromText("hello")).Stability)
}

func TestForeignDialectsAreNamed(t *testing.T) {
	for caller, want := range map[string]string{
		"23":      "Android 4.4 to 8.1 (API 19 to 27)",
		"29":      "Android 10 (API 29)",
		"31":      "Android 12 to 12L (API 31 to 32), tag SYST",
		"35-qpr1": "Android 15 QPR1 to 15 QPR2 (API 35-qpr1 to 35-qpr2), tag SYST",
		"36":      "Android 16 to 17 (API 36 to 37), tag SYST",
	} {
		h, r := newHarness(t, Config{API: "34"}), release(t, caller)
		request := compose(r, dialect.AddService, "hello", 1)
		if !r.Priorities {
			request.Data = request.Data[:len(request.Data)-4]
		}
		h.deliver(0, r.Code(dialect.AddService), request)
		h.deliver(0, r.Code(dialect.AddService), request)
		assert.Equal(t, []string{want}, h.m.summary(time.Now()).ForeignDialects)
	}
}

func TestANullBinderIsNoForeignDialect(t *testing.T) {
	h := newHarness(t, Config{})
	var w bio.Writer
	dialect.Android14.Format.WriteHeader(&w, dialect.ManagerDescriptor)
	w.Text("hello")
	dialect.Android14.Format.WriteNullBinder(&w)
	h.deliver(0, dialect.Android14.Code(dialect.RegisterForNotifications), w.Message)
	assert.EqualValues(t, 1, h.m.journal.Counters.Malformed)
	assert.Empty(t, h.m.summary(time.Now()).ForeignDialects)
}

func TestAFloodOfNamesLeavesWhoIsWaitingOnRecord(t *testing.T) {
	const keptMissingNames = 256
	h := newHarness(t, Config{})
	for i := range 10 * keptMissingNames {
		if i%50 == 0 {
			h.call(7, dialect.CheckService, "awaited")
		}
		h.call(uint32(i), dialect.CheckService, fmt.Sprint("once.", i))
	}
	missing := h.m.summary(time.Now()).Missing
	assert.Len(t, missing, keptMissingNames)
	assert.Equal(t, "awaited", missing[0].Name)
	assert.EqualValues(t, 52, missing[0].Count)

	h.call(0, dialect.AddService, "awaited", 1)
	assert.Len(t, h.m.summary(time.Now()).Missing, keptMissingNames-1)
}

func TestADeathInTheMiddleOfACallbackWaitsItsTurn(t *testing.T) {
	h := newHarness(t, Config{})
	for handle := range uint32(3) {
		require.Zero(t, h.call(7, dialect.RegisterForNotifications, "x", 1+handle))
	}
	h.nextDeath = h.m.registry.Node(2).Cookie
	require.Zero(t, h.call(7, dialect.AddService, "x", 4))
	assert.Equal(t, []uint32{1, 2, 3}, h.calledAt)
	assert.Nil(t, h.m.registry.Node(2))
}

func TestAppsLeaveRoomForTheSystemsWatchers(t *testing.T) {
	h := newHarness(t, Config{Policy: policy.AndroidUIDs{}, Limits: Limits{Watchers: 4}})
	for uid, want := range []bio.ExceptionCode{bio.NoException, bio.NoException, bio.IllegalState} {
		assert.Equal(t, want, h.call(10_000+uint32(uid), dialect.RegisterForNotifications, "x", 1).Code)
	}
	assert.Zero(t, h.call(1000, dialect.RegisterForNotifications, "x", 1))
}

func TestCostlyHintsAreRationed(t *testing.T) {
	var j journal.Journal
	now := time.Now()
	for range 20 {
		require.True(t, j.MayAffordHint(now))
	}
	assert.False(t, j.MayAffordHint(now))
	assert.True(t, j.MayAffordHint(now.Add(time.Second)))
}

func TestOnlyTheTrustedCanSendTheManagerDescriptors(t *testing.T) {
	const ownUID = 500
	for _, c := range []struct {
		uid              uint32
		android, accepts bool
	}{{0, false, true}, {ownUID, false, true}, {shellID, true, true}, {shellID, false, false}, {1013, true, false}, {10_000, true, false}} {
		h := newHarness(t, Config{})
		if c.android {
			h.m.setPolicy(policy.All{policy.Ownership{}, policy.All{policy.AndroidUIDs{}}})
		}
		h.m.self.UID = ownUID
		require.Zero(t, h.call(c.uid, dialect.CheckService, dialect.ManagerName))
		own, _ := h.reply.ObjectAt(0)
		assert.Equal(t, c.accepts, own.Flags&bio.NodeAcceptsFDs != 0, "%+v", c)
		assert.Equal(t, c.accepts, own.Value == ownPointer, "the driver keeps the flags with which it first saw a pointer")
	}
}

func TestAnOldHeaderGetsNoNamePastVINTF(t *testing.T) {
	// The old header says nothing of stability; the watch tells the manager that the binder is VINTF-stable.
	addOld := func(h *harness) {
		h.deliver(0, dialect.Android10.Code(dialect.AddService), compose(dialect.Android10, dialect.AddService, "undeclared", 1))
	}
	watch := func(h *harness) {
		request := compose(dialect.Android14, dialect.RegisterForNotifications, "x", 1)
		le.PutUint32(request.Data[len(request.Data)-4:], uint32(dialect.VINTF))
		h.deliver(0, dialect.Android14.Code(dialect.RegisterForNotifications), request)
		require.Zero(t, bio.NewReader(h.reply).Exception())
	}
	h := newHarness(t, Config{})
	watch(h)
	addOld(h)
	assert.Equal(t, legacyFailure, h.status)

	h = newHarness(t, Config{})
	addOld(h)
	require.Zero(t, h.status)
	watch(h)
	require.Zero(t, h.call(0, dialect.CheckService, "undeclared"))
	assert.EqualValues(t, dialect.System, le.Uint32(h.reply.Data[len(h.reply.Data)-4:]))
}

func TestAPolicyThatPanicsAllowsNothing(t *testing.T) {
	h := newHarness(t, Config{Policy: policy.Func(func(*policy.Request) error { panic("oops") })})
	h.deliver(0, dialect.Android14.Code(dialect.AddService), compose(dialect.Android14, dialect.AddService, "hello", 1))
	assert.Equal(t, bio.UnknownError, h.status)
	assert.Empty(t, h.refs)
}

func TestAWatchersContextIsNeverLookedUpAgain(t *testing.T) {
	var asked [][]byte
	h := newHarness(t, Config{Policy: policy.Func(func(r *policy.Request) error {
		if r.Purpose == policy.Watch && r.Caller.UID == 7 {
			r.Caller.Context = []byte("u:r:learned:s0")
		} else if r.Purpose == policy.Indirect {
			asked = append(asked, r.Caller.Context)
		}
		return nil
	})})
	require.Zero(t, h.call(7, dialect.RegisterForNotifications, "x", 1))
	require.Zero(t, h.call(8, dialect.RegisterForNotifications, "x", 2))
	require.Zero(t, h.call(0, dialect.AddService, "x", 3))
	assert.Equal(t, [][]byte{[]byte("u:r:learned:s0"), {}}, asked)
}

// FuzzRequests sends any request to a manager of any dialect that has a lazy
// service and a watcher. An object offset is honoured only where the driver would.
func FuzzRequests(f *testing.F) {
	for i, r := range dialect.Releases {
		for code := uint32(1); r.Method(code) != dialect.NoMethod; code++ {
			request := compose(r, r.Method(code), "lazy", 1, 2)
			var offsets [2]uint64
			copy(offsets[:], request.Offsets)
			f.Add(uint8(i), code, request.Data, uint16(offsets[0]), uint16(offsets[1]))
		}
	}
	f.Add(uint8(255), uint32(dialect.ShellCommandCode), make([]byte, 200), uint16(0), uint16(0))
	f.Fuzz(func(t *testing.T, index uint8, code uint32, data []byte, first, second uint16) {
		cfg, r := Config{Policy: policy.All{policy.AndroidUIDs{}, policy.Ownership{}}}, dialect.Android14
		if int(index) < len(dialect.Releases) {
			r = dialect.Releases[index]
			cfg.API = r.Name
		}
		h := newHarness(t, cfg)
		for _, method := range []dialect.Method{dialect.AddService, dialect.RegisterClientCallback, dialect.RegisterForNotifications} {
			h.deliver(0, r.Code(method), compose(r, method, "lazy", 1, 2))
		}
		request, next := bio.Message{Data: data}, 0
		for _, offset := range []int{int(first), int(second)} {
			if offset >= next && offset%4 == 0 && offset+bio.FlatObjectSize <= len(data) && bio.DecodeObject(data[offset:]).Type != bio.TypeFD {
				request.Offsets, next = append(request.Offsets, uint64(offset)), offset+bio.FlatObjectSize
			}
		}
		h.deliver(0, code, request)
		require.Zero(t, h.m.journal.Counters.Faults)
		require.Len(t, h.refs, h.m.registry.CountNodes())
	})
}
