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
			return cycleError(cycle)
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

func cycleError(cycle []use) error {
	var steps []string
	common := cycle[0].user.Package
	for _, u := range cycle {
		steps = append(steps, u.user.Decls[0].FullName()+" uses "+u.used.Decls[0].FullName())
		for common != "" && !strings.HasPrefix(u.used.Package+".", common+".") {
			common = parentPackage(common)
		}
	}
	cure := "-package NAME"
	if common != "" {
		cure = "-merge " + common
	}
	return cycle[0].user.Decls[0].Pos.Errorf("Go forbids this cycle of packages (%s): put them into one with %s",
		strings.Join(steps, ", "), cure)
}
