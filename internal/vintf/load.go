package vintf

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/go-svcmgr/servicemanager/internal/android/rootfs"
)

// side is the last good state of one manifest.
type side struct {
	instances []Instance
	hidl      []Instance
	files     []string
	level     uint64
}

// load makes a new snapshot, and returns its faults.
func (s *Source) load(from inputs) (faults []error) {
	var warnings []error
	// A list caught half written must not undeclare what its APEXes hold.
	switch apexes, err := from.list.read(s.opts.Root); {
	case err == nil:
		s.apexes = apexes
	case errors.Is(err, fs.ErrPermission) && s.release < sinceSystemApexes:
		warnings = []error{err} // no more than that to Android 14
	default:
		faults = []error{err}
	}
	device := &loader{manifest: newManifest(s.release), root: s.opts.Root, apexes: s.apexes}
	framework := &loader{manifest: newManifest(s.release), root: s.opts.Root, apexes: s.apexes}
	if s.opts.Recovery {
		framework.recovery()
	} else {
		device.device(from.skus)
		framework.framework()
	}
	s.device.update(device, func(*hal) bool { return true })
	s.framework.update(framework, func(h *hal) bool { return s.opts.Recovery || h.appliesAt(s.device.level) })

	faults = slices.Concat(faults, device.faults, framework.faults)
	m := s.newSnapshot(device, framework)
	m.err, m.warnings = errors.Join(faults...), slices.Concat(warnings, device.warnings, framework.warnings)
	m.lacksApexes = from.list.dir == "" && s.release >= sinceVendorApexes && !s.opts.Recovery
	s.snapshot.Store(m)
	s.inputs, s.retryAt = from, time.Time{}
	s.awaitsSKU = !s.opts.Recovery && from.mayChangeFiles(s.opts.Root)
	if len(faults) > 0 || len(m.missing) > 0 {
		s.retryAt = time.Now().Add(retryInterval)
	}
	return faults
}

func (s *Source) newSnapshot(device, framework *loader) *Manifests {
	m := newManifests(slices.Concat(s.device.instances, s.framework.instances))
	m.hidl, m.searched = slices.Concat(s.device.hidl, s.framework.hidl), s.searched()
	m.found = slices.Concat(device.files, framework.files)
	if len(device.files) == 0 && !s.opts.Recovery {
		m.missing = append(m.missing, rootfs.Join(s.opts.Root, vendorManifest))
	}
	if len(framework.files) == 0 {
		m.missing = append(m.missing, rootfs.Join(s.opts.Root, systemManifest))
	}
	declared := map[string]int{}
	for _, in := range m.instances {
		declared[in.File]++
	}
	for i := range m.found {
		m.found[i].Declared = declared[m.found[i].Path]
	}
	return m
}

func (d *side) update(l *loader, applies func(*hal) bool) {
	if len(l.faults) > 0 {
		return
	}
	*d = side{
		instances: l.instances(func(h *hal) bool { return isOurs(h) && !h.exclusive && applies(h) }),
		hidl:      l.instances(isHIDL),
		level:     l.level,
	}
	for _, file := range l.files {
		d.files = append(d.files, file.Path)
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
