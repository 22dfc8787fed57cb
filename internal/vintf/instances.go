package vintf

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxWord bounds the parts of a name that many instances repeat. No service has so long a name.
const maxWord = 255

func (r *reading) readInstances(h *hal, e *element, shared Instance) error {
	for _, fqname := range e.all("fqname") {
		if err := r.fqname(h, fqname, shared); err != nil {
			return err
		}
	}
	if len(h.majors) == 0 && e.first("interface") != nil {
		r.warn(e.errorf("%+q has no <version>, so its <interface> is ignored; add one", h.pkg))
	}
	before := len(h.instances)
	for _, iface := range e.all("interface") {
		if err := r.iface(h, iface, shared); err != nil {
			return err
		}
	}
	if h.format != aidl && len(h.instances) > before && r.release >= sinceFlatInstances {
		h.majors = nil // the instances have them
	}
	return nil
}

// fqname reads "IFoo/default" or, unless the entry is AIDL, "@1.0::IFoo/default" or "@1.0/default".
func (r *reading) fqname(h *hal, e *element, shared Instance) error {
	text := r.text(e)
	iface, instance, _ := strings.Cut(text, "/")
	major, hasVersion := uint64(0), false
	if version, after, _ := strings.Cut(iface, "::"); version == "" {
		iface = after
	} else if own, ok := majorOf(version[1:]); ok && version[0] == '@' {
		iface, major, hasVersion = after, own, true
	}
	if h.format == aidl {
		major = aidlMajor
	}
	switch {
	case h.format != aidl && !hasVersion && !r.mending:
		return e.errorf("%+.80q has no version; write @1.0::IFoo/default, with no package or spaces", text)
	case h.format == aidl && hasVersion && r.release >= sinceAIDLVersions, !r.isInterface(h, iface), instance == "":
		return r.notAnInstance(h, e, text)
	}
	return r.add(h, e, iface, instance, versioned{shared, major})
}

func (r *reading) iface(h *hal, e *element, shared Instance) error {
	name := r.text(e.first("name"))
	for _, at := range slices.Concat(e.all("instance"), e.all("regex-instance")) {
		instance := r.text(at)
		if at.name != "instance" {
			r.warn(at.errorf("in a manifest, %+.80q is a name and no pattern; write <instance>", instance))
		}
		for _, major := range h.majors {
			var err error
			switch {
			case r.isInterface(h, name) && (instance != "" || r.release < sinceFlatInstances):
				err = r.add(h, at, name, instance, versioned{shared, major})
			case r.release < sinceInterfaceChecks:
				r.warn(at.errorf("%+.200q is ignored; write names such as android.hardware.light, ILights and default, with no spaces", h.pkg+"."+name+"/"+instance))
			default:
				err = r.notAnInstance(h, at, name+"/"+instance)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *reading) notAnInstance(h *hal, at *element, text string) error {
	switch {
	case !r.isPackage(h.pkg):
		return r.faultIn(h, at.errorf("<hal> has the package %+.80q; give it a <name> such as android.hardware.light", h.pkg))
	case h.format == aidl:
		return at.errorf("%+.80q is not an AIDL instance; write IFoo/default, with no package, version or spaces", text)
	}
	return r.unlessMending(at.errorf("%+.80q is not an instance; write names such as IFoo and default, with no spaces", text))
}

func (r *reading) isInterface(h *hal, iface string) bool {
	switch {
	case !r.isPackage(h.pkg):
		return false
	case h.format == native:
		return true
	case r.mending:
		return isWord(iface) && !strings.ContainsAny(iface, ".@:/")
	}
	return isIdentifier(iface) && iface[0] == 'I'
}

func (r *reading) isPackage(pkg string) bool {
	if r.mending {
		return isWord(pkg) && !strings.Contains(pkg, "/")
	}
	return pkg == "" || !slices.ContainsFunc(strings.Split(pkg, "."), func(part string) bool { return !isIdentifier(part) })
}

func (r *reading) add(h *hal, at *element, iface, instance string, in versioned) error {
	switch {
	case len(h.instances) == maxInstances:
		return tooManyInstances(at.file, at.line)
	case len(h.pkg) > maxWord || len(iface) > maxWord:
		r.warn(at.errorf("the instance is ignored; shorten its package and interface to %d bytes", maxWord))
	case h.format != native:
		in.Name = h.pkg + "." + iface + "/" + instance
	case r.release >= sinceNative && !strings.Contains(h.pkg, ".") && !strings.Contains(instance, "/"):
		in.Name = h.pkg + "/" + instance
	}
	if in.Name != "" && (h.pkg == "" || !isWord(instance)) {
		r.warn(at.errorf("this declares %+.200q, which is not likely to be a service's name; remove spaces and line ends, and give the package", in.Name))
	}
	// One that no service name can refer to stays nameless. It still counts in an override.
	in.Line = at.line
	h.instances = append(h.instances, in)
	return nil
}

func isIdentifier(s string) bool {
	for i := range len(s) {
		if !isLetter(s[i]) && (i == 0 || s[i] < '0' || s[i] > '9') {
			return false
		}
	}
	return s != ""
}

func isWord(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r == ' ' || r == utf8.RuneError || !unicode.IsPrint(r)
	})
}
