package svcmgr

import (
	"fmt"
	"log/slog"

	"github.com/go-svcmgr/servicemanager/internal/vintf"
)

// ManifestOptions say whose VINTF manifests to read.
type ManifestOptions struct {
	Root     string // where Android's partitions are; empty means /
	API      string // the release whose rules apply, as in [Config]; empty means the newest
	Recovery bool   // read the recovery image's one manifest
	Running  bool   // Root is a system that has booted or is booting, whose APEXes are yet to come or may change

	// Property returns one of Android's system properties, which choose among the
	// files. It must not block. Nil means that none is set.
	Property func(name string) string

	// Log hears of bad files, and must not block. It may be nil.
	Log *slog.Logger
}

// Manifests are the VINTF manifests of an Android system, which follow its APEXes by
// themselves. They are safe for concurrent use.
type Manifests struct{ source *vintf.Source }

// OpenManifests finds the files as Android does. A bad file is no error here: it
// is logged, and its side declares nothing. For a release from before Android 11
// the result is nil, which is valid.
func OpenManifests(o ManifestOptions) (*Manifests, error) {
	release, err := parseAPI(o.API)
	if err != nil {
		return nil, fmt.Errorf("svcmgr: %w", err)
	}
	source := vintf.Open(vintf.Options{Root: o.Root, Recovery: o.Recovery, Running: o.Running, Property: o.Property, Log: o.Log}.For(release))
	if source == nil {
		return nil, nil
	}
	return &Manifests{source}, nil
}

// Reload reads every file again. A manifest that has become bad keeps its contents.
func (m *Manifests) Reload() error {
	if m == nil {
		return nil
	}
	return m.source.Reload().Err()
}

// Len returns the number of names that were declared when the files were last read.
func (m *Manifests) Len() int {
	if m == nil {
		return 0
	}
	return m.source.Cached().Len()
}
