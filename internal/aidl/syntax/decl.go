package syntax

func (p *parser) atDecl() bool {
	return p.at(string(Interface)) || p.at(string(Parcelable)) || p.at(string(Union)) || p.at(string(Enum))
}

func (p *parser) decl(header Header, oneway bool) *Decl {
	p.enter()
	defer p.leave()
	switch {
	case oneway && !p.at(string(Interface)):
		p.failExpecting(`"interface" after "oneway"`)
	case !p.atDecl():
		p.failExpecting("an interface, parcelable, union or enum")
	}
	d := &Decl{Header: header, Oneway: oneway, Kind: DeclKind(p.advance().text)}
	d.Name = p.dottedName("a name for the " + string(d.Kind))
	if (d.Kind == Parcelable || d.Kind == Union) && p.accept("<") {
		p.list(">", func() { d.TypeParams = append(d.TypeParams, p.name("a type parameter")) })
	}
	switch {
	case d.Kind == Enum:
		p.expect("{")
		p.list("}", func() { d.Constants = append(d.Constants, p.enumerator()) })
	case d.Kind != Union && p.endsWithoutBody():
		d.Bodiless = true
	default:
		p.expect("{")
		for p.before("}") {
			p.member(d)
		}
	}
	return d
}

// endsWithoutBody takes the end of a declaration such as `parcelable Foo cpp_header "foo.h";`.
func (p *parser) endsWithoutBody() bool {
	foreign := false
	for p.accept("cpp_header") || p.accept("ndk_header") || p.accept("rust_type") {
		foreign = true
		if p.tok.kind != stringToken {
			p.failExpecting("a quoted name")
		}
		p.advance()
	}
	if foreign {
		p.expect(";")
		return true
	}
	return p.accept(";")
}

func (p *parser) enumerator() *Variable {
	v := &Variable{Header: p.header()}
	v.Name = p.name("an enumerator")
	if p.accept("=") {
		v.Value = p.expr()
	}
	return v
}

func (p *parser) member(d *Decl) {
	header := p.header()
	start := p.tok.pos
	oneway := p.accept("oneway")
	switch {
	case p.atDecl():
		d.Nested = append(d.Nested, p.decl(header, oneway))
	case !oneway && p.accept("const"):
		constant := p.variable(header)
		if constant.Value == nil {
			p.fail(constant.Name.Pos.Errorf("constant %s needs a value", constant.Name.Text))
		}
		d.Constants = append(d.Constants, constant)
	case d.Kind == Interface:
		d.Methods = append(d.Methods, p.method(header, oneway))
	case oneway:
		p.fail(start.Errorf("only interfaces and their methods can be oneway"))
	default:
		d.Fields = append(d.Fields, p.variable(header))
	}
}

// memberType reads a member's type, to which the annotations before the member belong.
func (p *parser) memberType(header Header) *Type {
	t := p.typ()
	t.Annotations = append(t.Annotations, header.Annotations...)
	return t
}

func (p *parser) variable(header Header) *Variable {
	v := &Variable{Header: header, Type: p.memberType(header)}
	v.Name = p.name("a name")
	if p.accept("=") {
		v.Value = p.expr()
	}
	p.expect(";")
	return v
}

func (p *parser) method(header Header, oneway bool) *Method {
	m := &Method{Header: header, Oneway: oneway, Result: p.memberType(header)}
	m.Name = p.name("a method name")
	p.expect("(")
	p.list(")", func() { m.Params = append(m.Params, p.param()) })
	if p.accept("=") {
		if p.tok.kind != numberToken {
			p.failExpecting("a transaction id")
		}
		m.ID = p.operand()
	}
	p.expect(";")
	return m
}

func (p *parser) param() *Param {
	param := &Param{Direction: In}
	annotations := p.annotations()
	if p.at(string(In)) || p.at(string(Out)) || p.at(string(InOut)) {
		param.Direction = Direction(p.advance().text)
	}
	param.Type = p.memberType(Header{Annotations: annotations})
	param.Name = p.name("a parameter name")
	return param
}
