package android

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A Verdict says which dialect one side of a system speaks, and how that is known.
type Verdict struct {
	Release *dialect.Release
	Tag     dialect.Tag

	Evidence []string // lines for a person, safe to print
	Library  string   // the libbinder that decided; empty if only properties did
	Doubt    string   // why Release may be wrong; empty if there is no reason
}

func (v *Verdict) note(format string, args ...any) {
	v.Evidence = append(v.Evidence, fmt.Sprintf(format, args...))
}

// Release tells the dialect of the system's programs, or of the vendor's, which
// can be older. Their libbinder decides; properties settle what it leaves open.
// It fails only for a release that is too old.
func (s *System) Release(vendor bool) (Verdict, error) {
	var v Verdict
	side := s.systemSide
	if vendor {
		side = s.vendorSide
	}
	own := side(&v)
	if oldest := dialect.Releases[0]; own.level < oldest.API {
		return v, fmt.Errorf("the Android under %s has API level %d, and the oldest that is spoken is %d; name one with --api", s.root, own.level, oldest.API)
	}

	lib, name := s.firstLibbinder(own.libraries)
	switch {
	case len(lib.Methods) > 0:
		v.note("%s, by its %s: %v", name, lib.From, lib.Interface)
		v.followLibrary(own, lib, name)
	case name != "":
		v.note("%s names no methods of the manager", name)
		v.followProperties(own, lib)
	default:
		v.note("no libbinder.so of this side can be read")
		v.followProperties(own, lib)
	}
	if v.Tag = s.Tag(vendor, v.Release); v.Tag == dialect.TagRecovery {
		v.note("system/bin/recovery exists, so the tag is %v", v.Tag)
	}
	return v, nil
}

func (v *Verdict) followLibrary(own side, lib Libbinder, name string) {
	release := lib.Closest(own.level)
	if own.ceiling != 0 && release.API > own.ceiling {
		v.followProperties(own, Libbinder{})
		v.Doubt = fmt.Sprintf("%s is that of %v, which is newer than the vendor's SDK", name, release)
		return
	}
	v.Release, v.Library = release, name
	if differences := lib.Differences(release); len(differences) > 0 {
		v.Doubt = fmt.Sprintf("%s is no known release's: it %s", name, strings.Join(differences, ", "))
	} else if own.level > dialect.Newest.API {
		v.note("API level %d is newer than any that this program knows, but the interface is the same", own.level)
	}
}

// splitAPI is the one API level whose quarterly releases speak different dialects.
const splitAPI = 35

func (v *Verdict) followProperties(own side, lib Libbinder) {
	name := strconv.Itoa(min(own.level, dialect.Newest.API))
	switch {
	case own.level > dialect.Newest.API:
		v.Doubt = fmt.Sprintf("the system's API level, %d, is newer than any that this program knows", own.level)
	case own.level == splitAPI:
		name = guessVariant(lib, own.buildID)
		v.note("the build id is %q", own.buildID)
		v.Doubt = "libbinder.so cannot be read, and only it tells the variants of Android 15 apart"
	case own.preview:
		v.Doubt = "libbinder.so cannot be read, and a preview's dialect may be that of either release"
	}
	v.Release, _ = dialect.Parse(name)
}

// guessVariant goes by what is left: log texts, and the ids of Google's builds.
func guessVariant(lib Libbinder, buildID string) string {
	switch {
	case lib.Metadata:
		return "35-qpr2"
	case strings.HasPrefix(buildID, "AP41.2407"):
		return "35-ap41"
	case lib.hasUnion, strings.HasPrefix(buildID, "AP4"), strings.HasPrefix(buildID, "BP11.2411"):
		return "35-qpr1"
	case strings.HasPrefix(buildID, "AP3"):
		return "35-qpr0"
	}
	return "35-qpr2"
}
