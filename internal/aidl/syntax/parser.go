package syntax

import (
	"slices"
	"strings"
)

// MaxNesting limits how deeply declarations, types and expressions nest, so
// that no file can overflow the stack.
const MaxNesting = 100

var keywords = []string{
	"const", "enum", "false", "import", "in", "inout", "interface",
	"oneway", "out", "package", "parcelable", "true", "union",
}

// Parse reads the contents of an .aidl file. It stops at the first fault, an *Error.
func Parse(path string, data []byte) (*File, error) {
	p := parser{lexer: lexer{rest: normalize(data), pos: Pos{File: path, Line: 1, Column: 1}}}
	p.advance()
	file := p.file(path)
	if p.err != nil {
		return nil, p.err
	}
	return file, nil
}

// After a fault a parser sees only the end of the file, so every rule unwinds by itself.
type parser struct {
	lexer lexer
	tok   token
	depth int
	err   error
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
	p.tok = token{}
}

func (p *parser) failExpecting(what string) {
	p.fail(p.tok.pos.Errorf("expected %s, found %v", what, p.tok))
}

// advance moves on and returns the token it leaves.
func (p *parser) advance() token {
	left := p.tok
	if p.err == nil {
		var err error
		if p.tok, err = p.lexer.next(); err != nil {
			p.fail(err)
		}
	}
	return left
}

// at reports whether the current token is that symbol or word. Quoted tokens
// keep their quotes, so they never match.
func (p *parser) at(text string) bool { return p.tok.text == text }

func (p *parser) accept(text string) bool {
	if !p.at(text) {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.failExpecting(`"` + text + `"`)
	}
}

// before reports whether more is to come before closer, which it consumes otherwise.
func (p *parser) before(closer string) bool {
	if p.at(closer) || p.tok.kind == endToken {
		p.expect(closer)
		return false
	}
	return true
}

// list parses items separated by commas, up to and including closer.
func (p *parser) list(closer string, item func()) {
	for p.before(closer) {
		item()
		if !p.at(closer) && !p.accept(",") {
			p.failExpecting(`"," or "` + closer + `"`)
		}
	}
}

func (p *parser) enter() {
	if p.depth++; p.depth > MaxNesting {
		p.fail(p.tok.pos.Errorf("nested more than %d levels deep", MaxNesting))
	}
}

func (p *parser) leave() { p.depth-- }

func (p *parser) name(what string) Name {
	if p.tok.kind != wordToken || slices.Contains(keywords, p.tok.text) {
		p.failExpecting(what)
	}
	t := p.advance()
	return Name{Pos: t.pos, Text: t.text}
}

func (p *parser) dottedName(what string) Name {
	name := p.name(what)
	parts := []string{name.Text}
	for p.accept(".") {
		if len(parts) == MaxNesting {
			p.fail(name.Pos.Errorf("name has more than %d parts", MaxNesting))
		}
		parts = append(parts, p.name("a name").Text)
	}
	name.Text = strings.Join(parts, ".")
	return name
}

func (p *parser) file(path string) *File {
	file := &File{Path: path}
	if p.accept("package") {
		file.Package = p.dottedName("a package name").Text
		p.expect(";")
	}
	for p.accept("import") {
		file.Imports = append(file.Imports, p.dottedName("a type to import"))
		p.expect(";")
	}
	for len(file.Decls) == 0 || p.tok.kind != endToken {
		header := p.header()
		file.Decls = append(file.Decls, p.decl(header, p.accept("oneway")))
	}
	return file
}

// header reads what precedes a declaration or member. Its comment may stand on
// either side of the annotations.
func (p *parser) header() Header {
	h := Header{Doc: p.tok.doc}
	h.Annotations = p.annotations()
	if h.Doc == nil {
		h.Doc = p.tok.doc
	}
	return h
}

func (p *parser) annotations() []Annotation {
	var all []Annotation
	for p.at("@") {
		at := p.advance().pos
		a := Annotation{Name: Name{Pos: at, Text: p.name("an annotation's name").Text}, Params: map[string]*Expr{}}
		if p.accept("(") {
			p.list(")", func() {
				key, value := "value", p.expr()
				if value.Kind == Reference && p.accept("=") {
					key, value = value.Text, p.expr()
				}
				a.Params[key] = value
			})
		}
		all = append(all, a)
	}
	return all
}

func (p *parser) typ() *Type {
	p.enter()
	defer p.leave()
	t := &Type{Annotations: p.annotations()}
	t.Name = p.dottedName("a type")
	if p.accept("<") {
		for more := true; more; more = p.accept(",") {
			t.Args = append(t.Args, p.typ())
		}
		p.closeAngle()
	}
	for p.at("[") {
		if len(t.Dims) == MaxNesting {
			p.fail(p.tok.pos.Errorf("array has more than %d dimensions", MaxNesting))
		}
		p.advance()
		var size *Expr
		if !p.at("]") {
			size = p.expr()
		}
		p.expect("]")
		t.Dims = append(t.Dims, size)
	}
	return t
}

// closeAngle takes one ">", which may be half of a ">>".
func (p *parser) closeAngle() {
	if p.at(">>") {
		p.tok.text = ">"
		p.tok.pos.Column++
		return
	}
	p.expect(">")
}
