package policy

import (
	"fmt"
	"math/bits"
	"slices"
)

// noRule is the index that says that no rule covers a request.
const noRule = -1

// Rules is a rules file. It allows what an allow rule covers and no deny rule does:
//
//	ownership = true # apply Ownership too
//
//	[[allow]]
//	actions = ["find", "list"]
//	users = ["*"]
//
//	[[allow]]
//	actions = ["add"]
//	names = ["media.*"]
//	users = ["media", 1013, "2000-2099"]
//	groups = ["audio"]
//
// servicemanager-policy(5) describes the format.
type Rules struct {
	file      string
	ownership bool

	// Sets of rules are bit sets, and deny rules come first, so the lowest bit that is
	// common to the sets of a request's action, uid and name is the rule that decides.
	rules    []rule
	denies   int
	stamp    *byte // identifies this set in memos without keeping it alive
	byAction [actionCount][]uint64
	byUID    uidIndex
}

// ruleMemo is the set of rules that cover one name.
type ruleMemo struct {
	stamp *byte
	first uint64
	rest  *[]uint64 // only with more than 64 rules
}

func newRules(file string, denies, allows []rule) *Rules {
	s := &Rules{file: file, denies: len(denies), stamp: new(byte)}
	s.rules = append(append(s.rules, denies...), allows...)
	s.byUID.build(s.rules)
	for a := range s.byAction {
		s.byAction[a] = make([]uint64, s.byUID.words)
		for i := range s.rules {
			if s.rules[i].actions[a] {
				setBit(s.byAction[a], i)
			}
		}
	}
	return s
}

// KeepsOwnership reports whether the file applies [Ownership] too.
func (s *Rules) KeepsOwnership() bool { return s.ownership }

// String describes the rules for a log.
func (s *Rules) String() string {
	return fmt.Sprintf("rules from %s (%d allow, %d deny)", s.file, len(s.rules)-s.denies, s.denies)
}

// Check implements [Policy].
func (s *Rules) Check(r *Request) error {
	index := noRule
	switch {
	case r.Action >= actionCount:
	case r.Caller.Peer != nil || r.Caller.UID == NoUID:
		index = slices.IndexFunc(s.rules, func(rule rule) bool {
			return rule.actions[r.Action] && rule.coversCaller(&r.Caller) && rule.coversName(r.Name)
		})
	case r.Memo != nil:
		index = s.recall(r.Caller.UID, r.Action, r.Name, &r.Memo.rules)
	default:
		index = s.search(r.Caller.UID, r.Action, r.Name)
	}
	if !s.allows(index) || r.decision != nil {
		if err := r.decide(s.allows(index), s.grounds(index, r)); err != nil {
			return err
		}
	}
	if s.ownership && r.Action == Add {
		return Ownership{}.Check(r)
	}
	return nil
}

// allows interprets the result of search or recall.
func (s *Rules) allows(index int) bool { return index >= s.denies }

// search returns the index of the deciding rule, matching patterns as it goes.
func (s *Rules) search(uid uint32, a Action, name string) int {
	ofUID := s.byUID.bits[s.byUID.offsetOf(uid):]
	for w, ofAction := range s.byAction[a] {
		for left := ofAction & ofUID[w]; left != 0; left &= left - 1 {
			if i := w*64 + bits.TrailingZeros64(left); s.rules[i].coversName(name) {
				return i
			}
		}
	}
	return noRule
}

// recall is search for a name whose patterns need matching only once.
func (s *Rules) recall(uid uint32, a Action, name string, memo *ruleMemo) int {
	if memo.stamp != s.stamp {
		s.memorize(name, memo)
	}
	offset, ofAction := s.byUID.offsetOf(uid), s.byAction[a]
	if common := memo.first & ofAction[0] & s.byUID.bits[offset]; common != 0 {
		return bits.TrailingZeros64(common)
	}
	for w := 1; w < len(ofAction); w++ {
		if common := (*memo.rest)[w-1] & ofAction[w] & s.byUID.bits[offset+w]; common != 0 {
			return w*64 + bits.TrailingZeros64(common)
		}
	}
	return noRule
}

func (s *Rules) memorize(name string, memo *ruleMemo) {
	var set [maxRules / 64]uint64
	for i := range s.rules {
		if s.rules[i].coversName(name) {
			setBit(set[:], i)
		}
	}
	*memo = ruleMemo{stamp: s.stamp, first: set[0]}
	if s.byUID.words > 1 {
		rest := append([]uint64(nil), set[1:s.byUID.words]...)
		memo.rest = &rest
	}
}

func (s *Rules) grounds(index int, r *Request) Grounds {
	who := party(r.Caller.UID, r.Caller.Peer.String())
	what := "list services"
	if r.Action != List {
		what = fmt.Sprintf("%v %+.200q", r.Action, r.Name)
	}
	d := Grounds{Check: CheckRules, File: s.file}
	if index == noRule {
		d.Reason = fmt.Sprintf("no allow rule lets %s %s", who, what)
		return d
	}
	d.Rule, d.Line = s.rules[index].title, s.rules[index].line
	if s.allows(index) {
		d.Reason = fmt.Sprintf("%s lets %s %s", d.Rule, who, what)
	} else {
		d.Reason = fmt.Sprintf("%s forbids %s to %s", d.Rule, who, what)
	}
	return d
}
