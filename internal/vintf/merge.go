package vintf

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// manifest is one file's manifest, or several merged.
type manifest struct {
	release release
	file    string // the first
	line    int
	kind    string // the type attribute
	schema  uint64 // the major version
	level   uint64 // the target level
	hals    map[string][]*hal
	count   int // instances, those dropped too
}

func newManifest(r release) *manifest {
	return &manifest{release: r, level: noLevel, hals: map[string][]*hal{}}
}

// manifest reads one file. apex is the APEX that holds it, if any.
func (r *reading) manifest(text, apex string) (*manifest, error) {
	root, err := r.parseXML(text, "manifest")
	if err != nil {
		return nil, err
	}
	m := newManifest(r.release)
	r.header(m, root)
	for _, e := range root.all("hal") {
		h, err := r.hal(e, apex)
		if err == nil {
			err = m.add(h)
		}
		if err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (r *reading) header(m *manifest, root *element) {
	m.file, m.line, m.kind = root.file, root.line, root.attr("type")
	if m.kind != "framework" {
		m.level = r.level(root, "target-level", sinceManifests)
	}
	schema, ok := majorOf(root.attr("version"))
	switch newest := r.release.newestSchema(); {
	case root.name == "":
	case !ok || m.kind != "device" && m.kind != "framework":
		r.warn(root.errorf(`<manifest> lacks a version or a type; write version="1.0", and type="device" or "framework" (%s)`, androidRefuses))
	case schema > newest:
		r.warn(root.errorf("version %d is newer than this Android's %d; lower it (%s)", schema, newest, androidRefuses))
	}
	m.schema = schema
}

// merge adds what is left of another manifest after its own overrides, as Android does.
func (m *manifest) merge(other *manifest) error {
	if m.file == "" {
		m.file, m.schema = other.file, other.schema
	}
	if m.release >= sinceHeaderChecks {
		if other.kind != "" && m.kind != "" && other.kind != m.kind {
			return textfile.Errorf(other.file, other.line, "type=%+.80q conflicts with type=%+.80q of %s; change it, or move the file to the other side", other.kind, m.kind, m.file)
		}
		if other.level != noLevel && m.level != noLevel && other.level != m.level {
			return textfile.Errorf(other.file, other.line, "target-level %d conflicts with the manifest's %d; remove it from this file", other.level, m.level)
		}
	}
	if m.kind = cmp.Or(m.kind, other.kind); m.level == noLevel {
		m.level = other.level
	}
	for _, pkg := range slices.Sorted(maps.Keys(other.hals)) {
		for _, h := range other.hals[pkg] {
			if err := m.add(h); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *manifest) add(h *hal) error {
	if m.count += len(h.instances); m.count > maxInstances && len(h.instances) > 0 {
		return tooManyInstances(h.instances[0].File, h.instances[0].Line)
	}
	if h.override {
		m.applyOverride(h)
	} else if err := m.checkDuplicates(h); err != nil {
		return err
	}
	m.hals[h.pkg] = append(m.hals[h.pkg], h)
	return nil
}

func tooManyInstances(file string, line int) error {
	return textfile.Errorf(file, line, "the manifest has more than the limit of %d instances; remove some", maxInstances)
}

// applyOverride drops the package's earlier entries: those of h's major
// versions or, if h has no instance, all of them.
func (m *manifest) applyOverride(h *hal) {
	if len(h.instances) == 0 {
		delete(m.hals, h.pkg)
		return
	}
	flat, majors := m.release >= sinceFlatInstances, map[uint64]bool{}
	for _, major := range h.majors {
		majors[major] = true
	}
	for _, in := range h.instances {
		if flat {
			majors[in.major] = true
		}
	}
	if len(majors) == 0 {
		return
	}
	m.hals[h.pkg] = slices.DeleteFunc(m.hals[h.pkg], func(old *hal) bool {
		old.majors = slices.DeleteFunc(old.majors, func(major uint64) bool { return majors[major] })
		old.instances = slices.DeleteFunc(old.instances, func(in versioned) bool { return majors[in.major] })
		return len(old.majors) == 0 && (len(old.instances) == 0 || !flat)
	})
}

func (m *manifest) checkDuplicates(h *hal) error {
	if h.format != aidl || m.release < sinceDuplicateCheck || m.schema < duplicateCheckSchema {
		return nil
	}
	for _, old := range m.hals[h.pkg] {
		for _, earlier := range old.instances {
			i := slices.IndexFunc(h.instances, func(in versioned) bool { return in.Name == earlier.Name })
			if i >= 0 && old.format == aidl && earlier.Name != "" {
				return textfile.Errorf(h.instances[i].File, h.instances[i].Line, `%+q is already declared at %s:%d; remove one, or set override="true" on the later`,
					earlier.Name, earlier.File, earlier.Line)
			}
		}
	}
	return nil
}

// instances returns, sorted by name, those of the entries that keep chooses.
func (m *manifest) instances(keep func(*hal) bool) []Instance {
	var instances []Instance
	for _, hals := range m.hals {
		for _, h := range hals {
			for _, in := range h.instances {
				if in.Name != "" && keep(h) {
					instances = append(instances, in.Instance)
				}
			}
		}
	}
	slices.SortStableFunc(instances, func(a, b Instance) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(instances, func(a, b Instance) bool { return a.Name == b.Name })
}

func isHIDL(h *hal) bool { return h.format == hidl }

func isOurs(h *hal) bool { return h.format != hidl }
