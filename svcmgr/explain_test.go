package svcmgr

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/access"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/internal/registry"
	"github.com/go-svcmgr/servicemanager/policy"
)

var (
	someUIDs  = []uint32{0, 1000, 1013, 2000, 10_001, 32_011, 90_001, 99_001, 1_099_001, policy.NoUID, policy.NoUID}
	somePeers = []*policy.Peer{nil, {CID: 3}, {Identities: []string{"a.lab"}}}
	someNames = []string{"a", "a.b", "media.player", "manager", "a b", "", strings.Repeat("\u00e9", 127), strings.Repeat("x", 128)}
)

func pick[T uint32 | string | *policy.Peer | *dialect.Release](random *rand.Rand, from ...T) T {
	return from[random.IntN(len(from))]
}

func randomOptions(t *testing.T, random *rand.Rand) access.Options {
	o := access.Options{
		Root: t.TempDir(), SELinux: access.Off, AndroidUIDs: new(random.IntN(2) == 0),
		HostUIDs: access.UIDs{pick(random, someUIDs...)}, AppsMayAdd: random.IntN(4) == 0,
		Release: pick(random, nil, dialect.Releases[0], pick(random, dialect.Releases...)),
	}
	if random.IntN(3) == 0 {
		return o
	}
	rules := pick(random, "", "ownership = true\n") + "[[allow]]\nactions = ['add', 'find', 'list']\nusers = ['0-95000']\n" +
		pick(random, "", "cids = [3]\n", "certificates = ['*.lab']\nanonymous = true\n")
	for range random.IntN(6) {
		rules += fmt.Sprintf("[[%s]]\nactions = ['%s']\nnames = ['%s']\nusers = [%d, %d]\n", pick(random, "allow", "deny"),
			pick(random, "add", "find"), pick(random, "*", "a*", "m*r"), pick(random, someUIDs...), pick(random, someUIDs...))
	}
	o.RulesFile = fixture.Tree(t, map[string]string{"rules": rules}) + "/rules"
	return o
}

// does reports whether the manager did what uid asked.
func (h *harness) does(uid uint32, action policy.Action, name string, isolated bool) bool {
	r := h.m.defaultRelease()
	method := []dialect.Method{policy.Add: dialect.AddService, policy.Find: dialect.CheckService, policy.List: dialect.ListServices}[action]
	request, before := compose(r, method, name, 1), h.m.journal.Counters
	if action == policy.Add && !isolated {
		le.PutUint32(request.Data[len(request.Data)-8:], 0)
	}
	h.deliver(uid, r.Code(method), request)
	after := h.m.journal.Counters
	return after.Adds > before.Adds || after.Lists > before.Lists || len(h.reply.Offsets) > 0
}

// The explanation is made as svcctl makes it: from the status report alone.
func TestExplainAgreesWithTheManager(t *testing.T) {
	random, seen := rand.New(rand.NewPCG(1, 2)), map[string]int{}
	for range 100 {
		serving, err := access.Load(randomOptions(t, random))
		require.NoError(t, err)
		settings := serving.Settings()
		explaining, err := access.Load(access.FromSettings(&settings))
		require.NoError(t, err)
		h := newHarness(t, Config{API: settings.API, Policy: serving.Policy})
		for range 100 {
			r := policy.Request{Caller: policy.Caller{UID: pick(random, someUIDs...)}, Action: policy.Action(random.IntN(3))}
			if r.Caller.UID == policy.NoUID {
				r.Caller.Peer = pick(random, somePeers...)
			}
			h.m.request.caller.Peer = r.Caller.Peer
			if r.Action != policy.List {
				r.Name = pick(random, someNames...)
			}
			if s := h.m.registry.Service(registry.NameFromText(r.Name)); s != nil {
				r.Service = h.m.describe(s, s.Since).ForPolicy()
			} else if r.Action == policy.Find {
				continue // a miss looks like a denial
			}
			d, _ := explaining.Explain(r)
			require.Equal(t, d.Allowed, h.does(r.Caller.UID, r.Action, r.Name, random.IntN(2) == 0), "%+v\n%+v\n%+v", settings, r, d)
			if !d.Allowed {
				seen[d.Check]++
			}
		}
	}
	for _, check := range []string{policy.CheckRules, policy.CheckAndroidUIDs, policy.CheckOwnership, access.CheckName} {
		assert.Greater(t, seen[check], 50, check)
	}
}
