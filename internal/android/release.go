package android

import (
	"bytes"
	"strconv"
	"strings"
)

// splitAPI is the one API level whose quarterly releases speak different dialects.
const splitAPI = 35

// Release is the Android release whose libbinder the manager's clients use.
type Release struct {
	API     int
	Quarter int  // for API 35: 0, 1 or 2
	Guessed bool // libbinder could not be read, so Quarter may be wrong
}

// String returns the release as the --api flag spells it.
func (r Release) String() string {
	if r.API == splitAPI {
		return "35-qpr" + strconv.Itoa(r.Quarter)
	}
	return strconv.Itoa(r.API)
}

// Release returns the system's release or the vendor's, which can be older.
func (s *System) Release(vendor bool) Release {
	r, partition, buildID := Release{API: s.api}, "system", "ro.build.id"
	if vendor {
		r.API, partition, buildID = s.vendorAPI(), "vendor", "ro.vendor.build.id"
	}
	if r.API != splitAPI {
		return r
	}
	for _, lib := range []string{"/lib64/libbinder.so", "/lib/libbinder.so"} {
		if withMapped(s.path(partition+lib), func(code image) { r.Quarter = quarterOfLibrary(code) }) {
			return r
		}
	}
	r.Quarter, r.Guessed = quarterOfBuild(s.Property(buildID)), true
	return r
}

// vendorAPI follows libbinder: vendor code links the VNDK's copy where there is one, else its own.
func (s *System) vendorAPI() int {
	for _, name := range []string{"ro.vndk.version", "ro.vendor.build.version.sdk"} {
		major, _, _ := strings.Cut(s.Property(name), ".")
		// From Android 15 the VNDK version, if set at all, is a date.
		if api, err := strconv.Atoi(major); err == nil && api > 0 && api < 1000 {
			return api
		}
	}
	return s.api
}

// quarterOfLibrary goes by log texts, as the library's symbols are hidden.
func quarterOfLibrary(code []byte) int {
	switch {
	case bytes.Contains(code, []byte("FLAG_IS_LAZY_SERVICE")):
		return 2
	case bytes.Contains(code, []byte("Service#accessor")):
		return 1
	}
	return 0
}

func quarterOfBuild(id string) int {
	switch {
	case strings.HasPrefix(id, "AP3A"):
		return 0
	case strings.HasPrefix(id, "AP4A"):
		return 1
	}
	return 2
}
