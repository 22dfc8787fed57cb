package vintf

import (
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// retryInterval is the least time between two attempts at a bad or absent manifest.
const retryInterval = 5 * time.Second

// Options say whose manifests to read.
type Options struct {
	Root     string                   // where Android's partitions are; "" means "/"
	API      int                      // the release whose rules apply; 0 means the newest
	Quarter  int                      // its quarterly release, which matters for API 35
	Recovery bool                     // read the recovery image's one manifest
	Running  bool                     // the system has booted or is booting, and is no mere tree of files
	Property func(name string) string // Android's system properties; may be nil
	Log      *slog.Logger             // may be nil
}

// Source keeps the manifests up to date. It is safe for concurrent use, and a
// nil *Source declares nothing.
//
// A bad file voids the whole device or framework manifest, as on Android, but
// one that has loaded before keeps its last good contents.
type Source struct {
	opts     Options
	release  release
	snapshot atomic.Pointer[Manifests]

	apexesReady atomic.Bool

	mu                sync.Mutex
	device, framework side
	inputs            inputs
	apexes            []apex
	used              bool      // Current has been called
	awaitsSKU         bool      // there are files for a SKU that is not yet set
	retryAt           time.Time // zero while both manifests are there and good
	reported          []string  // the faults last logged
}

// inputs is what chooses the files.
type inputs struct {
	skus
	list apexList
}

// Open reads the manifests and logs their faults; [Manifests.Err] has them
// too. It returns nil for a release that has no VINTF checks.
func Open(opts Options) *Source {
	s := &Source{opts: opts, release: releaseOf(opts.API, opts.Quarter), device: side{level: noLevel}}
	if s.release < sinceManifests {
		return nil
	}
	s.opts.Root = filepath.Clean(opts.Root)
	if opts.Root == "" {
		s.opts.Root = "/"
	}
	if opts.Property == nil {
		s.opts.Property = func(string) string { return "" }
	}
	if opts.Log == nil {
		s.opts.Log = slog.New(slog.DiscardHandler)
	}
	faults := s.load(s.currentInputs(true))
	if opts.Running && !s.retryAt.IsZero() {
		// Android first reads the files when it needs them, and by then they may be others.
		if s.retryAt = time.Now(); len(faults) > 0 && s.awaitsSKU {
			faults = nil
		}
	}
	s.report(faults)
	return s
}

// Cached returns the latest snapshot without touching a file.
func (s *Source) Cached() *Manifests {
	if s == nil {
		return nil
	}
	return s.snapshot.Load()
}

// Current returns the latest snapshot, after reloading if a SKU or the list of
// APEXes has changed, or a bad or absent manifest is due another try.
func (s *Source) Current() *Manifests {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	due := !s.retryAt.IsZero() && !time.Now().Before(s.retryAt)
	if now := s.currentInputs(due || s.awaitsSKU || !s.used); due || now != s.inputs {
		s.report(s.load(now))
	}
	s.used = true
	return s.Cached()
}

// AwaitsAccessors reports whether files that name an accessor may yet come, as
// the system is still booting. It touches no file.
func (s *Source) AwaitsAccessors() bool {
	return s != nil && !s.apexesReady.Load() && s.opts.Running && !s.opts.Recovery && s.release >= sinceAccessors
}

// Reload reads every file again, and logs every fault again.
func (s *Source) Reload() *Manifests {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reported = nil
	s.report(s.load(s.currentInputs(true)))
	return s.Cached()
}

// currentInputs reads few properties, as each costs several system calls.
func (s *Source) currentInputs(readSKUs bool) inputs {
	if s.opts.Recovery {
		return inputs{}
	}
	now := inputs{skus: s.inputs.skus, list: s.currentApexList()}
	if readSKUs && now.vendor == "" {
		now.vendor = s.opts.Property(vendorSKUProperty)
	}
	if readSKUs && now.odm == "" {
		now.odm = s.opts.Property(odmSKUProperty)
	}
	return now
}

// currentApexList keeps away from /apex until Android says that it is ready.
// Before that its list has no label, and a look at it causes a denial.
func (s *Source) currentApexList() apexList {
	if s.release < sinceVendorApexes {
		return apexList{}
	}
	if s.apexesReady.Load() || s.opts.Property("apex.all.ready") == "true" {
		s.apexesReady.Store(true)
		return statApexList(s.opts.Root, apexDir)
	}
	if early := statApexList(s.opts.Root, bootstrapApexDir); early.dir != "" || s.opts.Running {
		return early
	}
	return statApexList(s.opts.Root, apexDir)
}

// report logs the faults that the load before did not have.
func (s *Source) report(faults []error) {
	var seen []string
	isNew := func(err error) bool {
		seen = append(seen, err.Error())
		return !slices.Contains(s.reported, err.Error())
	}
	for _, err := range faults {
		if isNew(err) {
			s.opts.Log.Error("VINTF manifest not loaded", "error", err)
		}
	}
	for _, err := range s.Cached().warnings {
		if isNew(err) {
			s.opts.Log.Warn("doubtful VINTF entry", "error", err)
		}
	}
	s.reported = seen
}
