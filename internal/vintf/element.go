package vintf

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Limits, far above what any device ships.
const (
	maxFileSize  = 1 << 20
	maxDepth     = 32
	maxFiles     = 1024  // in one manifest
	maxInstances = 20000 // in one manifest
)

// element is an XML element that knows its place.
type element struct {
	name     string
	attrs    []xml.Attr
	content  []byte
	children []*element
	file     string
	line     int
}

func (e *element) errorf(format string, args ...any) error {
	return textfile.Errorf(e.file, e.line, format, args...)
}

// text returns the element's own text, trimmed; none for a nil element.
func (e *element) text() string {
	if e == nil {
		return ""
	}
	return string(bytes.TrimSpace(e.content))
}

func (e *element) lookup(attr string) (string, bool) {
	for _, a := range e.attrs {
		if a.Name.Local == attr {
			return strings.TrimSpace(a.Value), true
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

func readXML(file, rootName string) (*element, error) {
	text, err := textfile.ReadLossy(file, maxFileSize)
	if err != nil {
		return nil, err
	}
	return parseXML(file, text, rootName)
}

// parseXML returns the root element. A file with nothing but comments has an empty one.
func parseXML(file string, text []byte, rootName string) (*element, error) {
	document := &element{file: file, line: 1}
	if err := buildTree(document, blankComments(text)); err != nil {
		return nil, err
	}
	switch roots := document.children; {
	case len(roots) == 0 && document.text() == "":
		return document, nil
	case len(roots) == 0:
		return nil, document.errorf("this is not XML; every file in this place must be a <%s>, so move it elsewhere", rootName)
	case roots[0].name != rootName:
		return nil, roots[0].errorf("the root element is <%s>, not <%s>; move the file elsewhere", roots[0].name, rootName)
	case len(roots) > 1:
		return nil, roots[1].errorf("<%s> follows the end of <%s>; move it inside, or to a file of its own", roots[1].name, rootName)
	default:
		return roots[0], nil
	}
}

func buildTree(document *element, text []byte) error {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.Strict = false // Android's parser lets a bare & pass
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for open := []*element{document}; ; {
		parent := open[len(open)-1]
		line, _ := decoder.InputPos()
		token, err := decoder.RawToken()
		if err != nil {
			return endOfTokens(parent, line, err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			child := &element{name: token.Name.Local, attrs: token.Attr, file: document.file, line: line}
			if len(open) > maxDepth {
				return child.errorf("elements nest deeper than the limit of %d; check that it is the right file", maxDepth)
			}
			parent.children = append(parent.children, child)
			open = append(open, child)
		case xml.EndElement:
			if parent == document || parent.name != token.Name.Local {
				return wrongEndTag(parent, line, token.Name.Local)
			}
			open = open[:len(open)-1]
		case xml.CharData:
			parent.content = append(parent.content, token...)
		}
	}
}

func endOfTokens(open *element, line int, err error) error {
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return textfile.Errorf(open.file, line, "bad XML: %s; correct the markup that starts on this line", syntax.Msg)
	}
	switch {
	case !errors.Is(err, io.EOF):
		return textfile.Errorf(open.file, line, "bad XML: %w", err)
	case open.name != "":
		return open.errorf("<%s> is never closed; add </%[1]s>", open.name)
	}
	return nil
}

func wrongEndTag(open *element, line int, name string) error {
	if open.name == "" {
		return textfile.Errorf(open.file, line, "</%s> closes nothing; remove it", name)
	}
	return textfile.Errorf(open.file, line, "found </%s> while <%s> of line %d is open; close that first", name, open.name, open.line)
}

// blankComments removes comments but for their line ends. Android's parser
// allows "--" in a comment, and encoding/xml does not.
func blankComments(text []byte) []byte {
	out := make([]byte, 0, len(text))
	for {
		before, rest, opened := bytes.Cut(text, []byte("<!--"))
		comment, after, closed := bytes.Cut(rest, []byte("-->"))
		if !opened || !closed {
			return append(out, text...)
		}
		out = append(out, before...)
		out = append(out, bytes.Repeat([]byte("\n"), bytes.Count(comment, []byte("\n")))...)
		text = after
	}
}
