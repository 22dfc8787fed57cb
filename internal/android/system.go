// Package android talks to the Android system under a root directory: it reads
// its properties and release, and asks its init to set properties and start services.
package android

import (
	"os"
	"strconv"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

// System is an Android system, running or unpacked. It is safe for concurrent use.
type System struct {
	root string
	api  int
	// buildProps stands in for the property area where there is none.
	buildProps map[string]string
	unread     []error
}

const sdkProperty = "ro.build.version.sdk"

// Detect returns the Android system under root, or nil if there is none. It
// fails when root has Android's files but they do not tell its release.
func Detect(root string) (*System, error) {
	s := &System{root: root}
	sdk := s.Property(sdkProperty)
	if sdk == "" {
		var err error
		if s.buildProps, s.unread, err = readBuildProps(root); err != nil {
			return nil, err
		}
		if sdk = s.buildProps[sdkProperty]; sdk == "" && !s.has(propertyArea) && !s.has(systemBuildProp) {
			return nil, nil
		}
	}
	api, err := strconv.Atoi(sdk)
	if err != nil || api <= 0 {
		return s, &UnknownReleaseError{Root: root, SDK: sdk}
	}
	s.api = api
	return s, nil
}

// UnknownReleaseError says that a system is Android, of no readable release.
// Detect returns the System with it.
type UnknownReleaseError struct{ Root, SDK string }

func (e *UnknownReleaseError) Error() string {
	return e.Root + " holds Android, but its " + sdkProperty + " is " + strconv.Quote(e.SDK) + ", not an API level; name the release with --api"
}

// API returns the system partition's API level, or 0 if it is unknown.
func (s *System) API() int { return s.api }

// UnreadFiles returns why each file of properties that was passed over could not be read.
func (s *System) UnreadFiles() []error { return s.unread }

// IsRunning reports whether the properties are those of a running system, and not build.prop's.
func (s *System) IsRunning() bool { return s != nil && s.buildProps == nil }

// IsRecovery reports whether this is the recovery image, by the test that init uses.
func (s *System) IsRecovery() bool { return s != nil && s.has("system/bin/recovery") }

// Property returns the present value of a system property, or "" if it is
// unset or unreadable, or s is nil.
func (s *System) Property(name string) string {
	if s == nil {
		return ""
	}
	if value, ok := readProperty(s.path(propertyArea), name); ok {
		return value
	}
	return s.buildProps[name]
}

func (s *System) path(name string) string { return rootfs.Join(s.root, name) }

func (s *System) has(name string) bool {
	_, err := os.Stat(s.path(name))
	return err == nil
}
