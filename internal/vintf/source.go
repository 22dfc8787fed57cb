package vintf

import (
	"errors"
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

	mu                sync.Mutex
	device, framework side
	list              apexList
	apexesReady       bool
	retryAt           time.Time // zero while both manifests are there and good
	reported          []string  // the faults last logged
}

// side is the last good state of one manifest.
type side struct {
	instances []Instance
	files     []string
	level     int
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
	s.Reload()
	return s
}

// Cached returns the latest snapshot without touching a file.
func (s *Source) Cached() *Manifests {
	if s == nil {
		return nil
	}
	return s.snapshot.Load()
}

// Current returns the latest snapshot, after reloading if the list of APEXes
// has changed or a bad or absent manifest is due another try.
func (s *Source) Current() *Manifests {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if list := s.currentApexList(); list != s.list || !s.retryAt.IsZero() && !time.Now().Before(s.retryAt) {
		s.load(list)
	}
	return s.Cached()
}

// Reload reads every file again, and logs every fault again.
func (s *Source) Reload() *Manifests {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reported = nil
	s.load(s.currentApexList())
	return s.Cached()
}

func (s *Source) currentApexList() apexList {
	if s.release < sinceVendorApexes || s.opts.Recovery {
		return apexList{}
	}
	if !s.apexesReady {
		early := statApexList(s.opts.Root, bootstrapApexDir)
		if early.dir != "" {
			if s.apexesReady = s.opts.Property("apex.all.ready") == "true"; !s.apexesReady {
				return early
			}
		}
	}
	return statApexList(s.opts.Root, apexDir)
}

func (s *Source) load(list apexList) {
	apexes, listErr := list.read(s.opts.Root)
	device := &loader{manifest: newManifest(s.release), root: s.opts.Root, apexes: apexes}
	framework := &loader{manifest: newManifest(s.release), root: s.opts.Root, apexes: apexes}
	switch {
	case listErr != nil && s.Cached() != nil:
		// A list caught half written must not undeclare what its APEXes hold.
		device.err, framework.err = listErr, listErr
	case s.opts.Recovery:
		framework.recovery()
	default:
		device.device(s.opts.Property("ro.boot.product.vendor.sku"), s.opts.Property("ro.boot.product.hardware.sku"))
		framework.framework()
	}
	s.device.update(device, noLevel)
	s.framework.update(framework, s.device.level)

	faults := slices.DeleteFunc([]error{listErr, device.err, framework.err}, func(err error) bool { return err == nil })
	faults = slices.Compact(faults)
	s.list, s.retryAt = list, time.Time{}
	if len(faults) > 0 || len(framework.files) == 0 || len(device.files) == 0 && !s.opts.Recovery {
		s.retryAt = time.Now().Add(retryInterval)
	}
	m := newManifests(slices.Concat(s.device.instances, s.framework.instances), s.searched(), errors.Join(faults...))
	m.warnings = slices.Concat(device.warnings, framework.warnings)
	s.snapshot.Store(m)
	s.report(faults, m.warnings)
}

func (d *side) update(l *loader, deviceLevel int) {
	if l.err == nil {
		*d = side{instances: l.instancesAt(deviceLevel), files: l.files, level: l.targetLevel}
	}
}

const notLoaded = " (not loaded)"

func (s *Source) searched() []string {
	files := slices.Clone(s.device.files)
	if len(files) == 0 && !s.opts.Recovery {
		files = append(files, filepath.Join(s.opts.Root, vendorManifest)+notLoaded)
	}
	if len(s.framework.files) == 0 {
		return append(files, filepath.Join(s.opts.Root, systemManifest)+notLoaded)
	}
	return append(files, s.framework.files...)
}

// report logs the faults that the load before did not have.
func (s *Source) report(faults, warnings []error) {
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
	for _, err := range warnings {
		if isNew(err) {
			s.opts.Log.Warn("doubtful VINTF entry", "error", err)
		}
	}
	s.reported = seen
}
