package vintf

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// manifest is the device or the framework manifest, as merged from its files.
type manifest struct {
	entryReader
	files       []string
	kind        string // the type attribute
	schema      int    // the major version of the first file
	targetLevel int
	hals        map[group][]*hal
	declared    map[string]*Instance
	count       int
}

func newManifest(r release) *manifest {
	return &manifest{
		entryReader: entryReader{release: r},
		targetLevel: noLevel,
		hals:        map[group][]*hal{},
		declared:    map[string]*Instance{},
	}
}

// merge adds one file. apex is the APEX that holds it, if any.
func (m *manifest) merge(root *element, apex string) error {
	if err := m.mergeHeader(root, apex); err != nil {
		return err
	}
	m.files = append(m.files, root.file)
	if root.name == "" {
		m.warn(root.errorf("the file is blank; if that is meant, write <manifest/>"))
	}
	for _, e := range root.all("hal") {
		h, err := m.hal(e, apex)
		if err != nil {
			return err
		}
		if h == nil {
			continue
		}
		if m.count += len(h.instances); m.count > maxInstances {
			return tooManyInstances(e)
		}
		if err := m.add(h); err != nil {
			return err
		}
	}
	return nil
}

func (m *manifest) mergeHeader(root *element, apex string) error {
	if len(m.files) == 0 {
		major, _, _ := strings.Cut(root.attr("version"), ".")
		m.schema, _ = strconv.Atoi(major) // an unreadable version gets the oldest, most lenient rules
	}
	kind, level := root.attr("type"), m.level(root, "target-level", sinceManifests)
	if apex != "" {
		kind = "" // an APEX can be installed on either side
	}
	if m.release >= sinceHeaderChecks {
		if kind != "" && m.kind != "" && kind != m.kind {
			return root.errorf("type=%q conflicts with type=%q of %s; change it, or move the file to the other side", kind, m.kind, m.files[0])
		}
		if level != noLevel && m.targetLevel != noLevel && level != m.targetLevel {
			return root.errorf("target-level %d conflicts with the manifest's %d; remove it from this file", level, m.targetLevel)
		}
	}
	m.kind = cmp.Or(m.kind, kind)
	if m.targetLevel == noLevel {
		m.targetLevel = level
	}
	return nil
}

func (m *manifest) add(h *hal) error {
	if h.override {
		m.drop(h.group)
	}
	// A native HAL may have one name in several versions.
	if !h.native && m.release >= sinceDuplicateCheck && m.schema >= duplicateCheckSchema {
		for _, in := range h.instances {
			if earlier := m.declared[in.Name]; earlier != nil {
				return textfile.Errorf(in.File, in.Line, `%s is already declared at %s:%d; remove one, or set override="true" on the later`,
					in.Name, earlier.File, earlier.Line)
			}
		}
	}
	for i := range h.instances {
		m.declared[h.instances[i].Name] = &h.instances[i]
	}
	m.hals[h.group] = append(m.hals[h.group], h)
	return nil
}

func (m *manifest) drop(g group) {
	for _, h := range m.hals[g] {
		for _, in := range h.instances {
			delete(m.declared, in.Name)
		}
	}
	delete(m.hals, g)
}

// instancesAt returns, sorted by name, what holds on a device of that target level.
func (m *manifest) instancesAt(level int) []Instance {
	var instances []Instance
	for _, hals := range m.hals {
		for _, h := range hals {
			if !h.exclusive && h.appliesAt(level) {
				instances = append(instances, h.instances...)
			}
		}
	}
	slices.SortStableFunc(instances, func(a, b Instance) int { return strings.Compare(a.Name, b.Name) })
	return slices.CompactFunc(instances, func(a, b Instance) bool { return a.Name == b.Name })
}
