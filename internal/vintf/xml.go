package vintf

import (
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// xmlParser takes what tinyxml2, Android's parser, takes, which is much that is not XML.
type xmlParser struct {
	*reading
	rest string
	line int
}

const xmlSpace = " \t\n\v\f\r"

// parseXML returns the root element. When mending, a file with nothing but comments has one without a name.
func (r *reading) parseXML(text, rootName string) (*element, error) {
	text, _, hasNUL := strings.Cut(text, "\x00")
	p := &xmlParser{reading: r, rest: text, line: 1}
	p.skipSpace()
	p.take("\ufeff")
	document := &element{file: r.file, line: 1}
	if err := p.content(document, 0); err != nil {
		return nil, err
	}
	if hasNUL {
		r.warn(p.errorf(1+strings.Count(text, "\n"), "what follows a NUL byte is ignored; remove it"))
	}
	switch roots := document.children; {
	case len(roots) == 0 && document.text == "" && !document.lostText:
		return document, r.unlessMending(document.errorf("the file is blank; if that is meant, write <%s/>", rootName))
	case len(roots) == 0:
		return nil, document.errorf("this is not XML; every file in this place must be a <%s>, so move it elsewhere", rootName)
	case roots[0].name != rootName:
		return nil, roots[0].errorf("the root element is <%s>, not <%s>; move the file elsewhere", roots[0].name, rootName)
	case len(roots) > 1:
		r.warn(roots[1].errorf("<%s> follows the end of <%s>, and is ignored; move it inside, or to a file of its own", roots[1].name, rootName))
	}
	return document.children[0], nil
}

// content reads what is in an element, and its end tag. At depth 0 that is the whole file.
func (p *xmlParser) content(parent *element, depth int) error {
	var comments, others bool // what has come so far, declarations apart
	for {
		start := p.rest
		if p.skipSpace(); p.rest == "" && depth == 0 {
			return nil
		} else if p.rest == "" {
			return parent.errorf("<%s> is never closed; add </%[1]s>", parent.name)
		}
		var err error
		switch {
		case p.take("<?"):
			if err = p.declaration(depth == 0 && !comments && !others); err == nil {
				continue
			}
		case p.take("<!--"):
			if _, err = p.until("-->"); err == nil {
				comments = true
				continue
			}
		case p.take("<![CDATA["):
			var text string
			text, err = p.until("]]>")
			p.addText(parent, strings.Clone(unifyLineEnds(text)), comments, others)
		case p.take("<!"):
			_, err = p.until(">")
		case p.take("<"):
			var ends bool
			if ends, err = p.element(parent, depth); ends {
				return err
			}
		default:
			err = p.characters(depth)
			p.addText(parent, unescape(start[:len(start)-len(p.rest)]), comments, others)
		}
		if err != nil {
			return err
		}
		others = true
	}
}

func (p *xmlParser) addText(e *element, text string, afterComment, afterOthers bool) {
	switch {
	case p.mending:
		if len(e.text) <= 4*maxWord { // longer is no name, and costly to join
			e.text += text
		}
	case afterOthers:
		e.lostText = true
	default:
		e.text, e.afterComment = text, afterComment
	}
}

// characters passes over text.
func (p *xmlParser) characters(depth int) error {
	line, length := p.line, strings.IndexByte(p.rest, '<')
	if length < 0 {
		p.advance(len(p.rest))
	} else {
		p.advance(length)
	}
	switch {
	case depth == 0 && length < 0:
		return p.unlessMending(p.errorf(line, "the file ends in text; remove it"))
	case depth == 0:
		p.warn(p.errorf(line, "text outside the root element is ignored; remove it"))
	}
	return nil
}

func (p *xmlParser) declaration(atStart bool) error {
	line := p.line
	text, err := p.until("?>")
	switch {
	case err != nil:
		return err
	case !atStart:
		return p.unlessMending(p.errorf(line, "<?...?> is not at the start of the file; move it before all else, even comments"))
	case !strings.HasPrefix(strings.ReplaceAll(strings.Join(strings.Fields(text), ""), "'", `"`), `xmlversion="1.0"`):
		p.warn(p.errorf(line, `the declaration %+.80q is ignored; start it with <?xml version="1.0"`, text))
	}
	return nil
}

// element reads an element into parent, or else the tag that ends parent.
func (p *xmlParser) element(parent *element, depth int) (endsParent bool, err error) {
	e := &element{file: p.file, line: p.line}
	p.skipSpace()
	isEnd := p.take("/")
	if e.name = p.name(); e.name == "" {
		return false, e.errorf("bad XML: < is not followed by a name; correct the tag, or write &lt;")
	}
	isEmpty, err := p.attributes(e)
	switch {
	case err != nil:
		return false, err
	case isEnd && !isEmpty:
		return true, p.end(parent, e)
	case isEnd:
		p.warn(e.errorf("</%s/> is read as <%[1]s/>; remove one of the slashes", e.name))
	case depth == maxDepth:
		return false, e.errorf("elements nest deeper than the limit of %d; check that it is the right file", maxDepth)
	}
	parent.children = append(parent.children, e)
	if isEmpty {
		return false, nil
	}
	return false, p.content(e, depth+1)
}

func (p *xmlParser) end(open, tag *element) error {
	switch {
	case open.name == tag.name:
		return nil
	case open.name != "":
		return tag.errorf("found </%s> while <%s> of line %d is open; close that first", tag.name, open.name, open.line)
	case len(open.children) == 0:
		return tag.errorf("</%s> closes nothing; remove it", tag.name)
	}
	p.warn(tag.errorf("</%s> closes nothing, and the rest of the file is ignored; remove it", tag.name))
	return nil
}

// attributes reads up to the end of a tag, and reports whether that is "/>".
func (p *xmlParser) attributes(e *element) (isEmpty bool, err error) {
	for {
		p.skipSpace()
		if isEmpty = p.take("/>"); isEmpty || p.take(">") {
			return isEmpty, nil
		}
		line, name := p.line, p.name()
		if name == "" {
			return false, e.errorf("bad XML: the tag <%s has %+.10q where an attribute or > should be; correct it", e.name, p.rest)
		}
		value, err := p.value(name)
		if _, repeated := e.lookup(name); err == nil && repeated {
			err = p.unlessMending(p.errorf(line, "<%s> has %s twice; remove one", e.name, name))
		}
		if err != nil {
			return false, err
		}
		e.attrs = append(e.attrs, attribute{name, value})
	}
}

func (p *xmlParser) value(name string) (string, error) {
	line := p.line
	p.skipSpace()
	assigned := p.take("=")
	p.skipSpace()
	for _, quote := range []string{`"`, "'"} {
		if assigned && p.take(quote) {
			value, err := p.until(quote)
			if value = unescape(value); p.mending {
				value = strings.TrimSpace(value)
			}
			return value, err
		}
	}
	value := name
	if assigned {
		value = p.word()
	}
	return value, p.unlessMending(p.errorf(line, `%s has no value in quotes; write %[1]s="VALUE"`, name))
}

func (p *xmlParser) errorf(line int, format string, args ...any) error {
	return textfile.Errorf(p.file, line, format, args...)
}
