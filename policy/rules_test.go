package policy

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/fixture"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
	"github.com/go-svcmgr/servicemanager/internal/textfile/tomlfile"
	"github.com/go-svcmgr/servicemanager/policy/internal/accounts"
)

const sampleRules = `[[allow]]
actions = ["find", "list"]
users = ["*"]

[[allow]]
actions = ["add"]
names = ["media.*"]
users = ["media", 1013, "2000-2099"]
groups = ["audio"]

[[deny]]
actions = ["find"]
names = ["media.drm"]
users = ["nobody"]
`

// writeRules returns a rules file beside the accounts that it may name.
func writeRules(tb testing.TB, rules string) (string, RulesOptions) {
	tb.Helper()
	root := fixture.Tree(tb, map[string]string{
		"policy.toml": rules,
		"etc/passwd":  "root:x:0:0\nmedia:x:500:500\nkim:x:501:501\nnobody:x:65534:65534\n",
		"etc/group":   "audio:x:29:kim\nbinder:x:30:media\n",
	})
	return filepath.Join(root, "policy.toml"), RulesOptions{Root: root}
}

func mustRead(tb testing.TB, rules string) *Rules {
	tb.Helper()
	c, err := ReadRules(writeRules(tb, rules))
	require.NoError(tb, err)
	return c
}

func TestRulesDecideAndSayWhere(t *testing.T) {
	c := mustRead(t, sampleRules)
	for _, tc := range []struct {
		uid     uint32
		action  Action
		name    string
		allowed bool
		line    int
		reason  string
	}{
		{7, List, "", true, 1, "allow rule 1 lets uid 7 list services"},
		{math.MaxUint32 - 1, Find, "media.drm", true, 1, "allow rule 1"},
		{NoUID, Find, "media.drm", false, 0, "no allow rule lets an anonymous peer find"},
		{65534, Find, "media.drm", false, 11, `deny rule 1 forbids uid 65534 to find "media.drm"`},
		{65534, Find, "media.drm2", true, 1, "allow rule 1"},
		{500, Add, "media.IFoo/default", true, 5, "allow rule 2"},
		{501, Add, "media.x", true, 5, "allow rule 2"},
		{1013, Add, "media.x", true, 5, "allow rule 2"},
		{2000, Add, "media.x", true, 5, "allow rule 2"},
		{2099, Add, "media.x", true, 5, "allow rule 2"},
		{1999, Add, "media.x", false, 0, `no allow rule lets uid 1999 add "media.x"`},
		{2100, Add, "media.x", false, 0, "no allow rule"},
		{0, Add, "media.x", false, 0, "no allow rule"},
		{29, Add, "media.x", false, 0, "no allow rule"},
		{500, Add, "media\n\x1b", false, 0, `add "media\n\x1b"`},
	} {
		who := Caller{UID: tc.uid}
		d := Explain(c, Request{Caller: who, Action: tc.action, Name: tc.name})
		assert.Equal(t, []any{tc.allowed, CheckRules, c.file, tc.line}, []any{d.Allowed, d.Check, d.File, d.Line}, tc)
		assert.Contains(t, d.Reason, tc.reason)
		assert.Equal(t, tc.allowed, allows(t, c, who, tc.action, tc.name), tc)
	}
	assert.False(t, allows(t, c, Caller{}, actionCount, "x"))
}

func TestRulesNamePeers(t *testing.T) {
	c := mustRead(t, "ownership = true\n"+sampleRules+`
[[allow]]
actions = ["add"]
certificates = ["*.lab.example", "spiffe://lab/one"]
cids = [3]
[[allow]]
actions = ["list"]
anonymous = true
[[deny]]
actions = ["add"]
certificates = ["stolen.lab.example"]`)
	named := func(identities ...string) Caller { return Caller{UID: NoUID, Peer: &Peer{Identities: identities}} }
	for i, tc := range []struct {
		who     Caller
		action  Action
		allowed bool
	}{
		{named("a.lab.example"), Add, true},
		{named("other", "spiffe://lab/one"), Add, true},
		{named("spiffe://lab/one/more"), Add, false},
		{named("a.lab.example.evil"), Add, false},
		{named("stolen.lab.example"), Add, false},
		{named("a.lab.example"), Find, false}, // users = ["*"]
		{named("a.lab.example"), List, false},
		{Caller{UID: NoUID, Peer: &Peer{CID: 3}}, Add, true},
		{Caller{UID: NoUID, Peer: &Peer{CID: 4}}, Add, false},
		{Caller{UID: NoUID}, List, true},
		{Caller{UID: NoUID}, Add, false},
		{Caller{UID: 7, Peer: &Peer{Identities: []string{"x"}}}, Find, true},
	} {
		assert.Equal(t, tc.allowed, allows(t, c, tc.who, tc.action, "x"), "case %d", i)
	}
	theirs := &Service{UID: NoUID, Peer: named("a.lab.example").Peer.String()}
	assert.NoError(t, c.Check(&Request{Caller: named("a.lab.example"), Service: theirs}))
	assert.ErrorContains(t, c.Check(&Request{Caller: named("b.lab.example"), Service: theirs}), `belongs to the peer with certificate "a.lab.example"`)
}

func TestAnEmptyFileAllowsNothing(t *testing.T) {
	c := mustRead(t, "# nothing\n")
	assert.False(t, allows(t, c, Caller{}, Find, "x"))
	assert.False(t, allows(t, c, Caller{}, List, ""))
}

func TestRulesAsPeopleSaveThem(t *testing.T) {
	saved := "\ufeff" + strings.NewReplacer("\n", " \t\r\n", " = ", "\t=\t").Replace(strings.TrimSpace(sampleRules))
	assert.Equal(t, mustRead(t, sampleRules).rules, mustRead(t, saved).rules)
}

func TestThePackagedPolicy(t *testing.T) {
	_, accounts := writeRules(t, "")
	c, err := ReadRules("../init/policy.toml", accounts)
	require.NoError(t, err)
	root, member, other := Caller{}, Caller{UID: 500}, Caller{UID: 501}
	assert.True(t, allows(t, c, root, Add, "hello"))
	assert.True(t, allows(t, c, member, Add, "hello"))
	assert.False(t, allows(t, c, member, Add, "manager"))
	assert.False(t, allows(t, c, other, Add, "hello"))
	assert.True(t, allows(t, c, other, Find, "hello"))
	assert.True(t, allows(t, c, other, List, ""))
	for uid, want := range map[uint32]bool{500: true, 502: false} {
		assert.Equal(t, want, c.Check(&Request{Caller: member, Name: "hello", Service: &Service{UID: uid}}) == nil, "a name of uid %d", uid)
	}
}

func TestOwnershipIsKeptOnlyOnRequest(t *testing.T) {
	for head, allowed := range map[string]bool{"": true, "ownership = false\n": true, "ownership = true\n": false} {
		c := mustRead(t, head+sampleRules)
		r := Request{Caller: Caller{UID: 500}, Name: "media.x", Service: &Service{UID: 501}}
		assert.Equal(t, allowed, c.Check(&r) == nil, head)
		r.Purpose = Indirect
		assert.NoError(t, c.Check(&r), "a lazy service must be able to learn that its name was taken")
	}
}

const findRule = "[[allow]]\nactions = [\"find\"]\n"

var badRules = map[string]string{
	"[[alow]]":                                     `:1: unknown key "alow"; the keys here are: allow, deny`,
	"users = [1]\n" + findRule:                     `:1: unknown key "users"`,
	"[allow]\nusers = [1]":                         `:1: "allow" must be a list; start each entry with [[allow]]`,
	"ownership = 1":                                `:1: "ownership" needs`,
	findRule + "ownership = true":                  ":3: ownership concerns the whole file",
	findRule + "cids = [0]":                        `:3: "0" is no vsock CID`,
	findRule + "certificates = ['*a*']":            ":3: name a certificate by",
	findRule + "anonymous = false":                 ":1: the rule applies to nobody",
	"allow = [1]":                                  `:1: "allow" needs a table`,
	"\n[[deny]]\nusers = [1]":                      ":2: the rule has no actions",
	"[[deny]]\nactions = ['get']":                  `:2: unknown action "get"`,
	"[[deny]]\nactions = 'add'":                    `:2: "actions" needs a list, not a string`,
	"[[deny]]\nactions = ['list']\nnames = ['a*']": `:3: "list" shows all names or none`,
	findRule:                                   ":1: the rule applies to nobody",
	findRule + "user = [1]":                    `:3: unknown key "user"`,
	findRule + "Users = [1]":                   `:3: unknown key "Users"`,
	findRule + "users = [1]\nusers = [2]":      `:4: "users" is already set on line 3`,
	findRule + "users = [\n1,\n'no-one-here']": `:5: unknown user "no-one-here"`,
	findRule + "groups = ['no-such-group']":    `:3: unknown group "no-such-group"`,
	findRule + "users = [-1]":                  ":3: -1 is no id",
	findRule + "users = [4294967296]":          ":3: 4294967296 is no id",
	findRule + "users = ['1-4294967296']":      ":3: 4294967296 is no id",
	findRule + "users = ['9-1']":               `:3: the range "9-1" runs backwards`,
	findRule + "users = [1.5]":                 `:3: "users" needs a string`,
	findRule + "names = []":                    ":3: names is empty",
	findRule + "names = ['a?']":                ":3: name \"a?\" holds '?'",
}

func TestBadRulesNameFileAndLine(t *testing.T) {
	for text, want := range badRules {
		file, o := writeRules(t, text)
		_, err := ReadRules(file, o)
		require.ErrorContains(t, err, file+want)
	}
}

func TestRulesFileLimits(t *testing.T) {
	const rule = findRule + "users = [1]\n"
	assert.True(t, allows(t, mustRead(t, strings.Repeat(rule, maxRules)), Caller{UID: 1}, Find, "x"))
	_, err := ReadRules(writeRules(t, strings.Repeat(rule, maxRules)+"[[deny]]"))
	require.ErrorContains(t, err, ":3073: more than 1024 rules")
	_, err = ReadRules(writeRules(t, strings.Repeat("#", maxRulesFileSize+1)))
	require.ErrorContains(t, err, "larger than the limit")
}

type modelRule struct {
	deny   bool
	action Action
	prefix string
	uids   [2]uidRange
}

func (r modelRule) covers(uid uint32, a Action, name string) bool {
	return r.action == a && strings.HasPrefix(name, r.prefix) &&
		slices.ContainsFunc(r.uids[:], func(u uidRange) bool { return u.first <= uid && uid <= u.last })
}

func randomRules(random *rand.Rand, count int) (rules []modelRule, text string) {
	for range count {
		r := modelRule{deny: random.IntN(4) == 0, action: Action(random.IntN(2)), prefix: fmt.Sprint(random.IntN(12))}
		for i := range r.uids {
			first := random.Uint32N(1000)
			r.uids[i] = uidRange{first, first + random.Uint32N(300)}
		}
		rules = append(rules, r)
		text += fmt.Sprintf("[[%s]]\nactions=['%v']\nnames=['%s*']\nusers=['%d-%d','%d-%d']\n",
			map[bool]string{true: "deny", false: "allow"}[r.deny], r.action, r.prefix, r.uids[0].first, r.uids[0].last, r.uids[1].first, r.uids[1].last)
	}
	return rules, text
}

// The memos are kept from one policy to the next, as across a reload.
func TestBitSetsAgreeWithThePlainReading(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var memos [120]Memo
	for _, count := range []int{1, 50, 64, 65, 300, 20, 128} {
		rules, text := randomRules(random, count)
		c := mustRead(t, text)
		for range 5000 {
			who, a, n := Caller{UID: random.Uint32N(1400)}, Action(random.IntN(2)), random.IntN(len(memos))
			name := fmt.Sprint(n)
			covered := func(deny bool) bool {
				return slices.ContainsFunc(rules, func(r modelRule) bool { return r.deny == deny && r.covers(who.UID, a, name) })
			}
			want := covered(false) && !covered(true)
			require.Equal(t, want, c.Check(&Request{Caller: who, Action: a, Name: name, Memo: &memos[n]}) == nil)
			require.Equal(t, want, allows(t, c, who, a, name))
		}
	}
}

func FuzzRules(f *testing.F) {
	f.Add(sampleRules, uint32(500), "media.drm")
	for text := range badRules {
		f.Add(text, uint32(1), "a")
	}
	_, o := writeRules(f, "")
	db := accounts.New(o.Root, true)
	f.Fuzz(func(t *testing.T, text string, uid uint32, name string) {
		doc, err := tomlfile.Parse("f", []byte(text))
		var c *Rules
		if err == nil {
			c, err = parseRules(doc, db)
		}
		if err != nil {
			var placed *textfile.Error
			require.ErrorAs(t, err, &placed)
			require.Positive(t, placed.Line)
			return
		}
		for a := range actionCount {
			allows(t, c, Caller{UID: uid}, a, name)
			require.NotContains(t, Explain(c, Request{Caller: Caller{UID: uid}, Action: a, Name: name}).Reason, "\n")
		}
	})
}
