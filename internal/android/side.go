package android

import (
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// A side is the system's programs or the vendor's, as properties describe them.
type side struct {
	level   int  // of a preview, that of the release to come
	ceiling int  // the level that it cannot be above; 0 if there is none
	preview bool // a beta from before its level was assigned
	buildID string

	// libraries are where its libbinder may be, in the linker's order, with % for
	// lib64 or lib. On a running system they are only places that the stock manager
	// loads from or that every domain may read, so looking causes no SELinux denial.
	libraries []string
}

const systemLibraries = "system/%"

func (s *System) systemSide(v *Verdict) side {
	own := side{level: s.api, buildID: s.Property("ro.build.id"), libraries: []string{systemLibraries}}
	v.note("%s is %d", sdkProperty, s.api)
	if codename := s.Property("ro.build.version.codename"); codename != "" && codename != "REL" {
		own.previews(v, codename)
	}
	return own
}

// previews counts a beta for the coming release: it has the last one's level.
func (own *side) previews(v *Verdict, codename string) {
	own.level, own.preview = own.level+1, true
	v.note("the codename is %q, so this is a preview of %d", codename, own.level)
}

func (s *System) vendorSide(v *Verdict) side {
	const sdk, vndk = "ro.vendor.build.version.sdk", "ro.vndk.version"
	own := side{level: levelOf(s.Property(sdk)), buildID: s.Property("ro.vendor.build.id")}
	if own.level == 0 {
		system := s.systemSide(v)
		own.level, own.preview = system.level, system.preview
	} else {
		v.note("%s is %d", sdk, own.level)
		if name := s.Property("ro.vendor.build.version.release_or_codename"); name != "" && levelOf(name) == 0 {
			own.previews(v, name)
		}
		own.ceiling = own.level
	}

	own.libraries = []string{"odm/%", "vendor/%"}
	version := s.Property(vndk)
	if dialect.ValidName(version) && !strings.Contains(version, "/") {
		own.libraries = append(own.libraries, s.vndkLibraries(version)...)
	}
	switch level := levelOf(version); {
	case level > own.level:
		v.note("%s is %d, but a vendor is never newer than its SDK", vndk, level)
	case level != 0 && level < own.level:
		v.note("%s is %d", vndk, level)
		own.level, own.preview = level, false
		return own
	}
	// Both partitions of one build have their libbinder from the same source.
	if own.buildID != "" && own.buildID == s.Property("ro.build.id") && levelOf(s.Property(sdk)) == s.api {
		own.libraries = append(own.libraries, systemLibraries)
	}
	return own
}

func (s *System) vndkLibraries(version string) []string {
	apex := "apex/com.android.vndk.v" + version + "/%"
	places := []string{"odm/%/vndk", "vendor/%/vndk", apex}
	if s.IsRunning() {
		return places
	}
	// An image that does not run has nothing mounted, but may have the APEX unpacked.
	return append(places, "vendor/"+apex, "system/"+apex, "system_ext/"+apex, "system/system_ext/"+apex, "system/%/vndk-"+version)
}

// levelOf returns 0 for a codename, and for the date that the VNDK version is
// from Android 15.
func levelOf(version string) int {
	major, _, _ := strings.Cut(version, ".")
	if level, err := strconv.Atoi(major); err == nil && level > 0 && level < 1000 {
		return level
	}
	return 0
}

// firstLibbinder returns the first copy that names methods, or else the first
// that can be read.
func (s *System) firstLibbinder(places []string) (first Libbinder, firstName string) {
	for _, place := range places {
		for _, dir := range []string{"lib64", "lib"} {
			name := strings.Replace(place, "%", dir, 1) + "/libbinder.so"
			lib, readable := ReadLibbinder(s.path(name))
			if len(lib.Methods) > 0 {
				return lib, name
			} else if readable && firstName == "" {
				first, firstName = lib, name
			}
		}
	}
	return first, firstName
}
