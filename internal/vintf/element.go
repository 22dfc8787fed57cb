package vintf

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Limits, far above what any device ships.
const (
	maxFileSize  = 4 << 20
	maxDepth     = 500   // tinyxml2's own
	maxFiles     = 1024  // in one manifest
	maxInstances = 20000 // in one manifest
)

// element is an XML element that knows its place.
type element struct {
	name     string
	attrs    []attribute
	children []*element
	file     string
	line     int

	// text is what stands first in the element, if that is text. Android reads no other.
	text         string
	afterComment bool // a comment stands before text
	lostText     bool // the element has other text
}

type attribute struct{ name, value string }

func (e *element) errorf(format string, args ...any) error {
	return textfile.Errorf(e.file, e.line, format, args...)
}

func (e *element) lookup(attr string) (string, bool) {
	for _, a := range e.attrs {
		if a.name == attr {
			return a.value, true
		}
	}
	return "", false
}

func (e *element) attr(name string) string {
	value, _ := e.lookup(name)
	return value
}

func (e *element) all(name string) []*element {
	var found []*element
	for _, child := range e.children {
		if child.name == name {
			found = append(found, child)
		}
	}
	return found
}

func (e *element) first(name string) *element {
	if found := e.all(name); len(found) > 0 {
		return found[0]
	}
	return nil
}

// reading is one attempt at a file. The first takes it exactly as Android
// does. If Android would refuse it, a second one mends what has only one
// possible meaning, such as UTF-16, or spaces around a name.
type reading struct {
	file     string
	release  release
	mending  bool
	warnings []error
}

// androidRefuses ends a warning about what we can read, but other programs on the device cannot.
const androidRefuses = "Android's own parser refuses the whole manifest for this"

// readXML interprets a file, and returns the warnings with the result.
func readXML[T any](file string, of release, interpret func(r *reading, text string) (T, error)) (result T, warnings []error, err error) {
	data, err := textfile.ReadRaw(file, maxFileSize)
	if err != nil {
		return result, nil, err
	}
	r := &reading{file: file, release: of}
	result, refusal := interpret(r, string(data))
	if refusal == nil {
		return result, r.warnings, nil
	}
	text, err := textfile.ReadLossy(file, maxFileSize)
	if err != nil {
		return result, nil, refusal
	}
	if bytes.Contains(data, []byte("<\x00")) {
		refusal = textfile.Errorf(file, 1, "the file is UTF-16; save it as UTF-8")
	}
	r = &reading{file: file, release: of, mending: true}
	r.warn(fmt.Errorf("%w (%s)", refusal, androidRefuses))
	result, err = interpret(r, string(text))
	return result, r.warnings, err
}

func (r *reading) warn(err error) {
	const maxWarnings = 10 // of one file
	if len(r.warnings) < maxWarnings && !slices.ContainsFunc(r.warnings, func(old error) bool { return old.Error() == err.Error() }) {
		r.warnings = append(r.warnings, err)
	}
}

// unlessMending returns a fault that only Android's parser has to stop at.
func (r *reading) unlessMending(fault error) error {
	if r.mending {
		return nil
	}
	return fault
}

// text returns the text of an element, which may be nil, as the release reads it.
func (r *reading) text(e *element) string {
	switch {
	case e == nil:
		return ""
	case r.mending:
		return strings.TrimSpace(e.text)
	case e.afterComment && r.release < sinceTextAfterComment:
		r.warn(e.errorf("before Android 13, <%s> counts as empty if it starts with a comment; move the comment out", e.name))
		return ""
	case e.lostText:
		r.warn(e.errorf("<%s> is read as %+.80q, as only text that stands first counts; move comments and elements out", e.name, e.text))
	}
	return e.text
}
