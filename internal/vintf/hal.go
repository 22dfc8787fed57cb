package vintf

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

type format uint8

// In the order of formatNames.
const (
	hidl format = iota
	aidl
	native
)

var formatNames = []string{"hidl", "aidl", "native"}

const (
	noLevel = math.MaxUint64
	// aidlMajor stands for the major version, which AIDL does not have.
	aidlMajor = math.MaxUint64
)

// hal is one <hal> entry. The manager does not answer for HIDL, but an entry of
// any format can override those of another.
type hal struct {
	pkg                string
	format             format
	override           bool
	exclusive          bool
	minLevel, maxLevel uint64
	majors             []uint64 // of its <version>s
	instances          []versioned
}

type versioned struct {
	Instance
	major uint64
}

// hal reads an entry. apex is the APEX that holds the file, if any.
func (r *reading) hal(e *element, apex string) (*hal, error) {
	h := &hal{
		pkg:      r.text(e.first("name")),
		format:   format(r.choice(e, "format", formatNames...)),
		override: r.choice(e, "override", "false", "true", "0", "1")%2 == 1,
		minLevel: r.level(e, "min-level", sinceMinLevel),
		maxLevel: r.level(e, "max-level", sinceMaxLevel),
	}
	if r.release >= sinceExclusive {
		h.exclusive = r.choice(e, "exclusive-to", "", "virtual-machine") == 1
	}
	if e.first("name") == nil {
		return h, r.faultIn(h, e.errorf("<hal> has no package; give it a <name> such as android.hardware.light"))
	}
	switch transport := e.first("transport"); {
	case !r.mending && !slices.Contains([]string{"", "hwbinder", "passthrough", "inet"}, r.text(transport)):
		return nil, transport.errorf("%+.80q is not a transport; write hwbinder, passthrough or inet, with no spaces", transport.text)
	case h.format == hidl && transport == nil:
		r.warn(e.errorf(`%+q is HIDL but has no <transport>; for AIDL, write format="aidl" (%s)`, h.pkg, androidRefuses))
	}
	if err := r.readVersions(h, e); err != nil {
		return nil, err
	}
	if err := r.readInstances(h, e, r.sharedFields(e, apex)); err != nil {
		return nil, err
	}
	if len(h.instances) == 0 && h.format == aidl && !h.override {
		r.warn(e.errorf("%+q declares no instance; add <fqname>IFoo/default</fqname>", h.pkg))
	}
	return h, nil
}

// faultIn lets a fault pass, when mending, in an entry that is not AIDL.
func (r *reading) faultIn(h *hal, fault error) error {
	if h.format == aidl {
		return fault
	}
	return r.unlessMending(fault)
}

func (r *reading) readVersions(h *hal, e *element) error {
	for _, version := range e.all("version") {
		text, example := r.text(version), "1.0"
		major, ok := majorOf(text)
		if h.format == aidl && r.release >= sinceAIDLVersions {
			_, ok = parseNumber(text)
			example = "1"
		}
		if ok {
			h.majors = append(h.majors, major)
		} else if !r.mending {
			return version.errorf("%+.80q is not a version to this Android; write one such as %s", text, example)
		}
	}
	if h.format == aidl {
		h.majors = []uint64{aidlMajor}
	}
	return nil
}

// sharedFields returns what all instances of an entry have in common.
func (r *reading) sharedFields(e *element, apex string) Instance {
	in := Instance{Apex: apex, File: e.file}
	// An empty attribute says that an entry in an APEX is not updatable.
	if named, ok := e.lookup("updatable-via-apex"); ok {
		in.Apex = named
	}
	if r.release >= sinceAccessors {
		in.Accessor = r.text(e.first("accessor"))
	}
	if transport := e.first("transport"); r.text(transport) == "inet" {
		port, ok := parseNumber(transport.attr("port"))
		if ip := transport.attr("ip"); ip != "" && ok {
			in.IP, in.Port = ip, int32(port)
		} else {
			r.warn(transport.errorf("the inet transport is ignored; give it an ip and a port"))
		}
		if port > math.MaxUint16 {
			r.warn(transport.errorf("no client can reach port %d; use one up to 65535", port))
		}
	}
	return in
}

// choice returns which of the values an attribute has; the first is the default.
func (r *reading) choice(e *element, attr string, values ...string) int {
	given, ok := e.lookup(attr)
	i := slices.Index(values, given)
	if ok && i < 0 {
		r.warn(e.errorf("%s=%+.80q is read as %q; use one of %q", attr, given, values[0], values))
	}
	return max(i, 0)
}

func (r *reading) level(e *element, attr string, since release) uint64 {
	given := e.attr(attr)
	if given == "" || r.release < since {
		return noLevel
	}
	if given == "legacy" {
		return 0
	}
	level, ok := parseNumber(given)
	if !ok || !r.release.takesLevel(level) {
		r.warn(e.errorf("%s=%+.80q is ignored; use a level such as 8 or 202404", attr, given))
		return noLevel
	}
	return level
}

// parseNumber takes what libbase's ParseUint takes.
func parseNumber(text string) (uint64, bool) {
	text = strings.TrimLeft(text, xmlSpace)
	digits, base := strings.TrimPrefix(text, "+"), 10
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") {
		digits, base = text[2:], 16
	}
	n, err := strconv.ParseUint(digits, base, 64)
	return n, err == nil
}

func majorOf(version string) (uint64, bool) {
	before, after, _ := strings.Cut(version, ".")
	major, isMajor := parseNumber(before)
	_, isMinor := parseNumber(after)
	return major, isMajor && isMinor
}

// appliesAt reports whether a framework entry holds on a device of that target
// level. One that has none counts as older than any.
func (h *hal) appliesAt(level uint64) bool {
	if level == noLevel {
		return h.minLevel == noLevel
	}
	return level <= h.maxLevel && (h.minLevel == noLevel || level >= h.minLevel)
}
