package gogen

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// use is one file's need of a file in another Go package.
type use struct {
	user, used *model.File
	from, to   place
}

// refuseImportCycles finds what AIDL allows and Go does not: packages that need each other.
func (o Options) refuseImportCycles(files []*model.File) error {
	cycle := o.importCycle(files)
	if cycle == nil {
		return nil
	}
	var steps []string
	for _, u := range cycle {
		steps = append(steps, u.user.Decls[0].FullName()+" uses "+u.used.Decls[0].FullName())
	}
	return cycle[0].user.Decls[0].Pos.Errorf("Go forbids this cycle of packages (%s): put them into one with %s",
		strings.Join(steps, ", "), o.cureForCycles(files))
}

// cureForCycles returns flags that leave no cycle at all.
func (o Options) cureForCycles(files []*model.File) string {
	given := o.Merge
	var added []string
	for cycle := o.importCycle(files); cycle != nil; cycle = o.importCycle(files) {
		common := cycle[0].user.Package
		for _, u := range cycle {
			for common != "" && (!isWithin(u.user.Package, common) || !isWithin(u.used.Package, common)) {
				common = parentPackage(common)
			}
		}
		if common == "" || slices.Contains(o.Merge, common) {
			return "-package NAME"
		}
		added = append(slices.DeleteFunc(added, func(pkg string) bool { return isWithin(pkg, common) }), common)
		o.Merge = slices.Concat(given, added)
	}
	return "-merge " + strings.Join(added, " -merge ")
}

func isWithin(pkg, parent string) bool { return strings.HasPrefix(pkg+".", parent+".") }

func (o Options) importCycle(files []*model.File) []use {
	uses := map[place][]use{}
	for _, file := range files {
		from := o.placeOf(file)
		for _, used := range file.Uses() {
			if to := o.placeOf(used); !from.elsewhere && to != from {
				uses[from] = append(uses[from], use{file, used, from, to})
			}
		}
	}
	cleared := map[place]bool{}
	for _, file := range files {
		if cycle := findCycle(uses, o.placeOf(file), nil, cleared); cycle != nil {
			return cycle
		}
	}
	return nil
}

func findCycle(uses map[place][]use, at place, trail []use, cleared map[place]bool) []use {
	if i := slices.IndexFunc(trail, func(u use) bool { return u.from == at }); i >= 0 {
		return trail[i:]
	}
	if cleared[at] {
		return nil
	}
	for _, u := range uses[at] {
		if cycle := findCycle(uses, u.to, append(trail, u), cleared); cycle != nil {
			return cycle
		}
	}
	cleared[at] = true
	return nil
}
