package model

import (
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// declare records the names in source, which is all that others need to refer
// to it, and queues the rest for resolve.
func (l *loader) declare(file *File, parent *Decl, source *syntax.Decl) *Decl {
	d := &Decl{
		Member: memberOf(source.Header), Kind: source.Kind, File: file, Parent: parent,
		source: source, constants: map[string]*Constant{},
	}
	d.VINTF = parent != nil && parent.VINTF || annotation(source.Annotations, "VintfStability") != nil
	d.Sensitive = annotation(source.Annotations, "SensitiveData") != nil
	l.queue = append(l.queue, d)
	d.declareConstants()
	if d.Kind == syntax.Union {
		d.Tag = l.declare(file, d, tagEnum(source))
		d.Nested = append(d.Nested, d.Tag)
	}
	names := nameSet{}
	for _, nested := range source.Nested {
		d.Nested = append(d.Nested, l.declare(file, d, nested))
	}
	for _, nested := range d.Nested {
		d.report(names.add("type", nested.source.Name))
	}
	if !source.Bodiless && strings.Contains(d.Name, ".") {
		d.report(d.Pos.Errorf("%s cannot have a dot in its name: use a package statement", d.Name))
	}
	return d
}

func (d *Decl) declareConstants() {
	names := nameSet{}
	base, offset := intLiteral(d.Pos, 0), 0
	for _, source := range d.source.Constants {
		c := &Constant{Member: memberOf(source.Header), Owner: d, expr: source.Value}
		if c.expr != nil {
			base, offset = &syntax.Expr{Pos: c.Pos, Kind: syntax.Reference, Text: c.Name}, 0
		} else {
			// Counting from the last stated value keeps a long enum from being a long chain.
			c.expr = &syntax.Expr{
				Pos: c.Pos, Kind: syntax.Binary, Text: "+", Operands: []*syntax.Expr{base, intLiteral(c.Pos, offset)},
			}
		}
		offset++
		d.report(names.add("constant", source.Name))
		d.constants[c.Name] = c
		d.Constants = append(d.Constants, c)
	}
}

func intLiteral(pos syntax.Pos, n int) *syntax.Expr {
	return &syntax.Expr{Pos: pos, Kind: syntax.IntLiteral, Text: strconv.Itoa(n)}
}

// tagEnum returns the enum Tag that the language nests in every union.
func tagEnum(union *syntax.Decl) *syntax.Decl {
	pos := union.Name.Pos
	tag := &syntax.Decl{Kind: syntax.Enum, Header: syntax.Header{
		Name: syntax.Name{Pos: pos, Text: "Tag"},
		Annotations: []syntax.Annotation{{
			Name:   syntax.Name{Pos: pos, Text: "Backing"},
			Params: map[string]*syntax.Expr{"type": {Pos: pos, Kind: syntax.StringLiteral, Text: "int"}},
		}},
	}}
	if annotation(union.Annotations, "FixedSize") != nil {
		tag.Annotations = nil // backed by a byte, although the union itself still writes an int
	}
	for _, field := range union.Fields {
		tag.Constants = append(tag.Constants, &syntax.Variable{Header: syntax.Header{Name: field.Name}})
	}
	return tag
}

func (d *Decl) report(err error) {
	if err != nil {
		d.faults = append(d.faults, err)
	}
}

type nameSet map[string]syntax.Pos

func (s nameSet) add(what string, name syntax.Name) error {
	if first, taken := s[name.Text]; taken {
		return name.Pos.Errorf("%s %s is already declared on line %d", what, name.Text, first.Line)
	}
	s[name.Text] = name.Pos
	return nil
}
