package gogen

import (
	"fmt"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// union keeps its value in an interface: that is small whatever the fields are,
// allows recursion, and leaves no way for tag and value to disagree.
func (g *generator) union(d *model.Decl) {
	name, tag := g.declare(d), g.typeName(d.Tag)
	g.line("//\n// The zero value holds the default of the first field.")
	g.line("type %s struct {\ntag %s\nvalue any\n}", name, tag)
	g.line("\n// Tag tells which field v holds.\nfunc (v %s) Tag() %s { return v.tag }", name, tag)
	fields := scope{}
	for i, f := range d.Fields {
		g.claimIn(fields, exported(f.Name), f.Member)
		g.unionField(d, i)
	}
	g.parcelableMethods(d, func() { g.writeUnion(d) }, func() { g.readUnion(d) })
}

func (g *generator) unionField(d *model.Decl, index int) {
	f, tag := d.Fields[index], g.constantName(d.Tag.Constants[index])
	name, field, goType := g.typeName(d), exported(f.Name), g.goType(f.Type)
	g.line("\n// With%s returns a union that holds %s.", field, f.Name)
	if len(f.Doc) > 0 {
		g.line("//")
		g.doc(f.Doc)
	}
	g.line("func (%s) With%s(value %s) %[1]s {\nreturn %[1]s{%[4]s, value}\n}", name, field, goType, tag)
	g.line("\n// As%s returns %s, if that is what v holds.", field, f.Name)
	g.block(fmt.Sprintf("func (v %s) As%s() (value %s, ok bool)", name, field, goType), func() {
		g.line("if v.tag != %s {\nreturn value, false\n}", tag)
		if index == 0 {
			g.block("if v.value == nil", func() {
				g.setFieldDefault("value", f)
				g.line("return value, true")
			})
		}
		g.line("return v.value.(%s), true", goType)
	})
}

// mayBeLarge reports whether a value of t can be far larger than its bytes on the wire.
func mayBeLarge(t *model.Type) bool {
	return !t.Nullable && (t.Kind == model.Parcelable || t.Kind == model.FixedArray)
}

// unionCase adds the case of a switch for one field.
func (g *generator) unionCase(d *model.Decl, index int, body func()) {
	g.line("case %s:", g.constantName(d.Tag.Constants[index]))
	if !mayBeLarge(d.Fields[index].Type) {
		body()
		return
	}
	g.line("aidlrt.Apart(func() {")
	body()
	g.line("})")
}

func (g *generator) writeUnion(d *model.Decl) {
	g.line("p.WriteInt32(int32(v.tag))")
	g.block("switch v.tag", func() {
		for i, f := range d.Fields {
			g.unionCase(d, i, func() {
				g.line("value, _ := v.As%s()", exported(f.Name))
				g.write("value", f.Type, fieldOf(d, f))
			})
		}
	})
}

func (g *generator) readUnion(d *model.Decl) {
	g.line("r.ReadUnion(%d, func(tag int32) {", len(d.Fields))
	g.block("switch "+g.typeName(d.Tag)+"(tag)", func() {
		for i, f := range d.Fields {
			g.unionCase(d, i, func() { g.readUnionField(f, fieldOf(d, f)) })
		}
	})
	g.line("})")
}

func (g *generator) readUnionField(f *model.Field, what string) {
	if mayBeLarge(f.Type) {
		// It counts against the reader's allowance.
		g.line("value := *aidlrt.New[%s](r)", g.goType(f.Type))
		g.setDefault("value", f.Type)
		g.read("value", f.Type, what)
	} else {
		g.readNew("value", f.Type, what)
	}
	g.line("*v = v.With%s(value)", exported(f.Name))
}
