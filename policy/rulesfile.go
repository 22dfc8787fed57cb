package policy

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/glob"
	"github.com/go-svcmgr/servicemanager/internal/textfile/tomlfile"
	"github.com/go-svcmgr/servicemanager/policy/internal/accounts"
)

const (
	maxRulesFileSize = 1 << 20
	maxRules         = 1024
)

// rule is one [[allow]] or [[deny]] table.
type rule struct {
	title   string // "allow rule 2"
	line    int
	actions [actionCount]bool
	names   []glob.Pattern // none: every name
	uids    []uidRange
	peers
}

func (r *rule) coversName(name string) bool {
	for _, g := range r.names {
		if g.Matches(name) {
			return true
		}
	}
	return len(r.names) == 0
}

// RulesOptions say where the users and groups of a rules file are looked up.
type RulesOptions struct {
	Root    string // whose etc/passwd and etc/group come before those of /; may be empty
	Android bool   // Android's fixed names, and the accounts of its partitions, come first
}

// LookupUser returns the uid that a name or number stands for in a rules file.
func (o RulesOptions) LookupUser(user string) (uint32, error) {
	return accounts.New(o.Root, o.Android).User(user)
}

// ReadRules reads a rules file, and resolves its names. Its errors name the line.
// To follow a change of the file or of a group, read it again.
func ReadRules(path string, o RulesOptions) (*Rules, error) {
	doc, err := tomlfile.Read(path, maxRulesFileSize)
	if err != nil {
		return nil, err
	}
	return parseRules(doc, accounts.New(o.Root, o.Android))
}

func parseRules(doc *tomlfile.Value, db *accounts.Database) (*Rules, error) {
	if err := doc.CheckKeys("allow", "deny", "ownership"); err != nil {
		return nil, err
	}
	allows, err := parseRuleList(doc.Get("allow"), db, maxRules)
	if err != nil {
		return nil, err
	}
	denies, err := parseRuleList(doc.Get("deny"), db, maxRules-len(allows))
	if err != nil {
		return nil, err
	}
	rules := newRules(doc.File, denies, allows)
	if ownership := doc.Get("ownership"); ownership.Kind != tomlfile.Missing {
		if rules.ownership, err = ownership.Bool(); err != nil {
			return nil, err
		}
	}
	return rules, nil
}

func parseRuleList(list *tomlfile.Value, db *accounts.Database, room int) ([]rule, error) {
	tables, err := list.List()
	if err != nil {
		return nil, err
	}
	if len(tables) > room {
		return nil, tables[room].Errorf("more than %d rules; merge those that share their users or names", maxRules)
	}
	rules := make([]rule, len(tables))
	for i, table := range tables {
		rules[i] = rule{title: fmt.Sprintf("%s rule %d", list.Key, i+1), line: table.Line}
		if err := rules[i].parse(table, db); err != nil {
			return nil, err
		}
	}
	return rules, nil
}

func (r *rule) parse(table *tomlfile.Value, db *accounts.Database) error {
	if misplaced := table.Get("ownership"); misplaced.Kind != tomlfile.Missing {
		return misplaced.Errorf("ownership concerns the whole file; move it above the first rule")
	}
	if err := table.CheckKeys("actions", "names", "users", "groups", "certificates", "cids", "anonymous"); err != nil {
		return err
	}
	if err := r.parseActions(table.Get("actions")); err != nil {
		return err
	}
	if err := r.parseNames(table.Get("names")); err != nil {
		return err
	}
	return r.parseCallers(table, db)
}

func (r *rule) parseActions(list *tomlfile.Value) error {
	count, err := eachWord(list, (*tomlfile.Value).Text, func(word string) error {
		a, err := ParseAction(word)
		r.actions[a] = true
		return err
	})
	if err == nil && count == 0 {
		return list.Errorf(`the rule has no actions; give it some of actions = ["add", "find", "list"]`)
	}
	return err
}

func (r *rule) parseNames(list *tomlfile.Value) error {
	count, err := eachWord(list, (*tomlfile.Value).Text, func(pattern string) error {
		g, err := glob.Parse(pattern)
		r.names = append(r.names, g)
		return err
	})
	switch {
	case err != nil:
		return err
	case count == 0 && list.Kind != tomlfile.Missing:
		return list.Errorf("names is empty; list some, or leave the key out to mean every name")
	case r.actions[List] && !r.coversName(""):
		return list.Errorf(`"list" shows all names or none, so names cannot narrow it; give "list" a rule of its own, without names`)
	}
	return nil
}

func (r *rule) parseCallers(table *tomlfile.Value, db *accounts.Database) error {
	users, err := eachWord(table.Get("users"), nameOrNumber, func(user string) error {
		uids, err := parseUsers(user, db)
		r.uids = append(r.uids, uids)
		return err
	})
	if err != nil {
		return err
	}
	groups, err := eachWord(table.Get("groups"), nameOrNumber, func(group string) error {
		members, err := db.Members(group)
		for _, uid := range members {
			r.uids = append(r.uids, uidRange{uid, uid})
		}
		return err
	})
	if err == nil {
		err = r.parsePeers(table)
	}
	if err == nil && users+groups+len(r.certificates)+len(r.cids) == 0 && !r.anonymous {
		return table.Errorf(`the rule applies to nobody; give it users or groups, or users = ["*"] for everyone`)
	}
	r.uids = mergeRanges(r.uids)
	return err
}

// parseUsers reads "*", "FIRST-LAST", a uid or a user's name.
func parseUsers(word string, db *accounts.Database) (uidRange, error) {
	if word == "*" {
		return uidRange{0, math.MaxUint32}, nil
	}
	from, to, _ := strings.Cut(word, "-")
	if !accounts.IsNumber(from) || !accounts.IsNumber(to) {
		uid, err := db.User(word)
		return uidRange{uid, uid}, err
	}
	first, err := db.User(from)
	if err != nil {
		return uidRange{}, err
	}
	last, err := db.User(to)
	if err == nil && first > last {
		err = fmt.Errorf("the range %q runs backwards; write \"%d-%d\"", word, last, first)
	}
	return uidRange{first, last}, err
}

func nameOrNumber(v *tomlfile.Value) (string, error) {
	if v.Kind != tomlfile.Integer {
		return v.Text()
	}
	n, err := v.Int()
	return strconv.FormatInt(n, 10), err
}

// eachWord hands each item of a list to use, and places use's error at that item.
func eachWord(list *tomlfile.Value, read func(*tomlfile.Value) (string, error), use func(string) error) (count int, err error) {
	items, err := list.List()
	if err != nil {
		return 0, err
	}
	for _, item := range items {
		word, err := read(item)
		if err != nil {
			return 0, err
		}
		if err := use(word); err != nil {
			return 0, item.Errorf("%w", err)
		}
	}
	return len(items), nil
}
