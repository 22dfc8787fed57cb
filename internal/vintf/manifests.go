// Package vintf reads Android's VINTF manifests, which declare the services
// that may be registered with VINTF stability.
//
// A [Source] finds the files, merges them in Android's order and reloads them.
// It hands out [Manifests], a snapshot that answers the manager's questions.
package vintf

import (
	"slices"
	"strings"
)

// Instance is one declared service.
type Instance struct {
	Name     string // "package.IFoo/instance", or "package/instance" for a native HAL
	Apex     string // the APEX that can update it, if any
	Accessor string // the service that brokers connections to it, if any
	IP       string // with Port, where it listens; empty unless the entry gives both
	Port     int32
	File     string
	Line     int
}

// Manifests is an immutable snapshot of the device and framework manifests,
// safe for concurrent use. A nil *Manifests declares nothing.
type Manifests struct {
	instances    []Instance // the device's sorted by name, then the framework's
	byName       map[string]*Instance
	files        []string
	hasAccessors bool
	err          error
	warnings     []error
}

func newManifests(instances []Instance, files []string, err error) *Manifests {
	m := &Manifests{instances: instances, byName: make(map[string]*Instance, len(instances)), files: files, err: err}
	for i := range instances {
		if in := &instances[i]; m.byName[in.Name] == nil {
			m.byName[in.Name] = in
			m.hasAccessors = m.hasAccessors || in.Accessor != ""
		}
	}
	return m
}

func (m *Manifests) all() []Instance {
	if m == nil {
		return nil
	}
	return m.instances
}

// Lookup returns the declaration of name, the device's if both manifests have
// one. It does not allocate. The result must not be changed.
func (m *Manifests) Lookup(name string) (*Instance, bool) {
	if m == nil {
		return nil, false
	}
	in, ok := m.byName[name]
	return in, ok
}

// Instances returns the bare instance names declared for "package.IFoo", or
// for a native HAL's package: the device's in order, then the framework's.
func (m *Manifests) Instances(iface string) []string {
	var names []string
	for _, in := range m.all() {
		if declared, instance, _ := strings.Cut(in.Name, "/"); declared == iface {
			names = append(names, instance)
		}
	}
	return names
}

// UpdatableNames returns the full names of the services that an APEX can update.
func (m *Manifests) UpdatableNames(apex string) []string {
	var names []string
	for _, in := range m.all() {
		if in.Apex != "" && in.Apex == apex {
			names = append(names, in.Name)
		}
	}
	return names
}

// Files returns the files that were read or, for a manifest that has none,
// its usual file with the remark "(not loaded)".
func (m *Manifests) Files() []string {
	if m == nil {
		return nil
	}
	return slices.Clone(m.files)
}

// HasAccessors reports whether any declaration names an accessor.
func (m *Manifests) HasAccessors() bool { return m != nil && m.hasAccessors }

// Len returns the number of declared names.
func (m *Manifests) Len() int {
	if m == nil {
		return 0
	}
	return len(m.byName)
}

// Err returns what was wrong with the files when the snapshot was made, which
// may be why a name is missing from it.
func (m *Manifests) Err() error {
	if m == nil {
		return nil
	}
	return m.err
}

// Warnings returns the first few values that were ignored as unreadable, as Android ignores them.
func (m *Manifests) Warnings() []error {
	if m == nil {
		return nil
	}
	return slices.Clone(m.warnings)
}
