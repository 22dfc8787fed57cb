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

// File says what one file gave.
type File struct {
	Path     string
	Entries  int      // <hal>s of any format
	Listed   int      // AIDL and native instances
	Declared int      // those of them that are in force
	HIDL     []string // the packages that it has as HIDL only
	Err      error    // why it could not be read or merged
}

func (f *File) count(m *manifest) {
	f.Listed = len(m.instances(isOurs))
	for pkg, hals := range m.hals {
		if f.Entries += len(hals); !slices.ContainsFunc(hals, isOurs) {
			f.HIDL = append(f.HIDL, pkg)
		}
	}
	slices.Sort(f.HIDL)
}

// Manifests is an immutable snapshot of the device and framework manifests,
// safe for concurrent use. A nil *Manifests declares nothing.
type Manifests struct {
	instances    []Instance // the device's sorted by name, then the framework's
	byName       map[string]*Instance
	hidl         []Instance // named as they would be in AIDL
	searched     []string
	found        []File
	missing      []string
	lacksApexes  bool
	hasAccessors bool
	err          error
	warnings     []error
}

func newManifests(instances []Instance) *Manifests {
	m := &Manifests{instances: instances, byName: make(map[string]*Instance, len(instances))}
	for i := range instances {
		in := &instances[i]
		if device := m.byName[in.Name]; device != nil {
			// Android's manager takes the way to connect from the last manifest that has the name.
			device.Accessor, device.IP, device.Port = in.Accessor, in.IP, in.Port
		} else {
			m.byName[in.Name] = in
		}
		m.hasAccessors = m.hasAccessors || in.Accessor != ""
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
	return slices.Clone(m.searched)
}

// Found returns what each file gave at the last attempt, those that failed too.
func (m *Manifests) Found() []File {
	if m == nil {
		return nil
	}
	return slices.Clone(m.found)
}

// Missing returns the usual file of each manifest that has none.
func (m *Manifests) Missing() []string { return slices.Clone(m.missing) }

// LacksApexes reports whether the release would read APEXes, if there were a list of them.
func (m *Manifests) LacksApexes() bool { return m.lacksApexes }

// HIDLNamesake returns a HIDL entry with the package and interface of name.
// That declares a service of hwservicemanager, and none of ours.
func (m *Manifests) HIDLNamesake(name string) (namesake *Instance, ok bool) {
	if m == nil {
		return nil, false
	}
	iface, _, _ := strings.Cut(name, "/")
	for i, in := range m.hidl {
		if own, _, _ := strings.Cut(in.Name, "/"); in.Name == name || own == iface && namesake == nil {
			namesake = &m.hidl[i]
		}
	}
	return namesake, namesake != nil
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

// Warnings returns the first few oddities of each file.
func (m *Manifests) Warnings() []error {
	if m == nil {
		return nil
	}
	return slices.Clone(m.warnings)
}
