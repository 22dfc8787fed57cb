package vintf

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const noLevel = -1

// group is what an override replaces.
type group struct {
	pkg    string
	native bool
}

// hal is one <hal> entry of a format that the manager answers for.
type hal struct {
	group
	override           bool
	exclusive          bool
	minLevel, maxLevel int
	instances          []Instance
}

// entryReader interprets entries as one release does. Where Android ignores a
// value that it cannot read, so does this, with a warning.
type entryReader struct {
	release  release
	warnings []error
}

func (r *entryReader) warn(err error) {
	const maxWarnings = 10
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, err)
	}
}

// hal returns nil for an entry of another format. apex is the APEX that holds the file, if any.
func (r *entryReader) hal(e *element, apex string) (*hal, error) {
	format := r.choice(e, "format", "hidl", "aidl", "native")
	if format == "hidl" || format == "native" && r.release < sinceNative {
		return nil, nil
	}
	h := &hal{
		group:     group{pkg: e.first("name").text(), native: format == "native"},
		override:  r.choice(e, "override", "false", "true") == "true",
		exclusive: r.release >= sinceExclusive && e.attr("exclusive-to") != "",
		minLevel:  r.level(e, "min-level", sinceMinLevel),
		maxLevel:  r.level(e, "max-level", sinceMaxLevel),
	}
	if !isWord(h.pkg) || strings.Contains(h.pkg, "/") {
		return nil, e.errorf("<hal> has the package %q; give it a <name> such as android.hardware.light", h.pkg)
	}
	if err := h.readInstances(e, r.sharedFields(e, apex)); err != nil {
		return nil, err
	}
	if len(h.instances) == 0 && !h.native && !h.override {
		r.warn(e.errorf("%s declares no instance; add <fqname>IFoo/default</fqname>", h.pkg))
	}
	return h, nil
}

// sharedFields returns what all instances of an entry have in common.
func (r *entryReader) sharedFields(e *element, apex string) Instance {
	in := Instance{Apex: apex, File: e.file}
	// An empty attribute says that an entry in an APEX is not updatable.
	if named, ok := e.lookup("updatable-via-apex"); ok {
		in.Apex = named
	}
	if r.release >= sinceAccessors {
		in.Accessor = e.first("accessor").text()
	}
	if transport := e.first("transport"); transport.text() == "inet" {
		port, err := strconv.ParseUint(transport.attr("port"), 10, 16)
		if ip := transport.attr("ip"); ip != "" && err == nil {
			in.IP, in.Port = ip, int32(port)
		} else {
			r.warn(transport.errorf("the inet transport is ignored; give it an ip, and a port up to 65535"))
		}
	}
	return in
}

// choice returns an attribute that must be one of the values; the first is the default.
func (r *entryReader) choice(e *element, attr string, values ...string) string {
	given, ok := e.lookup(attr)
	for _, value := range values {
		if !ok || given == value {
			return value
		}
	}
	r.warn(e.errorf("%s=%q is read as %q; use one of: %s", attr, given, values[0], strings.Join(values, ", ")))
	return values[0]
}

func (r *entryReader) level(e *element, attr string, since release) int {
	given := e.attr(attr)
	if given == "" || r.release < since {
		return noLevel
	}
	if given == "legacy" {
		return 0
	}
	level, err := strconv.ParseUint(given, 10, 31)
	if err != nil {
		r.warn(e.errorf("%s=%q is ignored; use a number such as 8 or 202404", attr, given))
		return noLevel
	}
	return int(level)
}

func (h *hal) readInstances(e *element, shared Instance) error {
	for _, fqname := range e.all("fqname") {
		iface, instance, _ := strings.Cut(fqname.text(), "/")
		if err := h.add(fqname, iface, instance, shared); err != nil {
			return err
		}
	}
	for _, iface := range e.all("interface") {
		name := iface.first("name").text()
		for _, instance := range iface.all("instance") {
			if err := h.add(instance, name, instance.text(), shared); err != nil {
				return err
			}
		}
	}
	return nil
}

func (h *hal) add(at *element, iface, instance string, in Instance) error {
	switch {
	case h.native && (!isWord(instance) || strings.Contains(h.pkg, ".") || strings.Contains(instance, "/")):
		return nil // no service name can refer to it
	case h.native:
		in.Name = h.pkg + "/" + instance
	case !isWord(iface) || strings.ContainsAny(iface, ".@:/") || !isWord(instance):
		return at.errorf("%q is not an AIDL instance; write IFoo/default, with no package, version or spaces", iface+"/"+instance)
	default:
		in.Name = h.pkg + "." + iface + "/" + instance
	}
	if len(h.instances) == maxInstances {
		return tooManyInstances(at)
	}
	in.Line = at.line
	h.instances = append(h.instances, in)
	return nil
}

func tooManyInstances(at *element) error {
	return at.errorf("the manifest has more than the limit of %d instances; remove some", maxInstances)
}

// maxWord bounds the parts of a name, which every instance of an entry repeats.
const maxWord = 255

func isWord(s string) bool {
	return s != "" && len(s) <= maxWord && !strings.ContainsFunc(s, func(r rune) bool {
		return r == ' ' || r == utf8.RuneError || !unicode.IsPrint(r)
	})
}

// appliesAt reports whether a framework entry holds on a device of that target level.
func (h *hal) appliesAt(level int) bool {
	return level == noLevel || level >= h.minLevel && (h.maxLevel == noLevel || level <= h.maxLevel)
}
