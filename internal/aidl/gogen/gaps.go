package gogen

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// maxListed keeps a warning short where a framework leaves hundreds of types without a body.
const maxListed = 8

// A gap is a use of a type that has no Go type, or no file.
type gap struct {
	*model.Type
	user model.Member
}

func (o Options) gaps(files []*model.File) []gap {
	var gaps []gap
	add := func(user model.Member, types ...*model.Type) {
		for _, t := range types {
			if t = t.Base(); o.unmapped(t) || t.Presumed && t.Kind == model.Binder {
				gaps = append(gaps, gap{t, user})
			}
		}
	}
	for _, file := range files {
		for _, d := range file.All() {
			for _, f := range d.Fields {
				add(f.Member, f.Type)
			}
			for _, m := range d.Methods {
				add(m.Member, m.Types()...)
			}
		}
	}
	return gaps
}

// refuseGaps names each type once, where it is first used.
func (o Options) refuseGaps(files []*model.File) error {
	var faults []error
	seen := map[string]bool{}
	for _, gap := range o.gaps(files) {
		switch {
		case seen[gap.Name]:
		case gap.Presumed:
			faults = append(faults, gap.user.Pos.Errorf("%s uses %s, which no file declares: give its directory with -I", gap.user.Name, gap.Name))
		default:
			faults = append(faults, gap.user.Pos.Errorf("%s uses %s, which has no body in AIDL: give it a Go type with -type %[2]s=PATH.Name",
				gap.user.Name, gap.Name))
		}
		seen[gap.Name] = true
	}
	return errors.Join(faults...)
}

func (o Options) warnings(files []*model.File) []string {
	unmapped, presumed := map[string]int{}, map[string]int{}
	for _, gap := range o.gaps(files) {
		if gap.Kind == model.Opaque {
			unmapped[gap.Name]++
		}
		if gap.Presumed {
			presumed[gap.Name]++
		}
	}
	var warnings []string
	if len(files) == 0 {
		warnings = append(warnings, "nothing to write: the files declare only types without a body")
	}
	if len(unmapped) > 0 {
		affected, total := o.countMethods(files)
		warnings = append(warnings, fmt.Sprintf("only null can pass for these types, which have no body in AIDL: %s.\n"+
			"\tThat limits %d of %d methods. Give one a Go type with -type AIDLTYPE=PATH.Name; -strict lists them all.",
			mostUsed(unmapped), affected, total))
	}
	if len(presumed) > 0 {
		warnings = append(warnings, fmt.Sprintf("no file declares these types: %s.\n"+
			"\tNames like IFoo were taken for interfaces, and the others for parcelables. Give their directories with -I.", mostUsed(presumed)))
	}
	return warnings
}

// countMethods counts those that can carry an unmapped type, and all.
func (o Options) countMethods(files []*model.File) (affected, total int) {
	for _, file := range files {
		for _, d := range file.All() {
			for _, m := range d.Methods {
				total++
				if slices.ContainsFunc(m.Carried(), func(t *model.Type) bool { return o.unmapped(t.Base()) }) {
					affected++
				}
			}
		}
	}
	return affected, total
}

func mostUsed(uses map[string]int) string {
	names := slices.SortedFunc(maps.Keys(uses), func(a, b string) int { return cmp.Or(uses[b]-uses[a], cmp.Compare(a, b)) })
	if len(names) > maxListed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxListed], ", "), len(names)-maxListed)
	}
	return strings.Join(names, ", ")
}
