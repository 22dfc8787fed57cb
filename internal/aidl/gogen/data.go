package gogen

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

func (g *generator) constants(d *model.Decl) {
	if len(d.Constants) == 0 {
		return
	}
	g.line("\n// Constants of %s.\nconst (", g.typeName(d))
	for _, c := range d.Constants {
		goType := g.goType(c.Type)
		if d.Kind == syntax.Enum {
			goType = g.typeName(d)
		}
		g.doc(c.Doc)
		g.line("%s %s = %s", g.claim(g.constantName(c), c.Member), goType, g.literal(c.Type, c.Value))
	}
	g.line(")")
}

func (g *generator) enum(d *model.Decl) {
	g.need("strconv")
	name := g.declare(d)
	g.line("type %s %s", name, scalars[d.Backing].goType)
	g.line("\n// String returns the name of the first enumerator with the value v.")
	g.block("func (v "+name+") String() string", func() {
		g.block("switch v", func() {
			named := map[int64]bool{}
			for _, c := range d.Constants {
				if !named[c.Value.Int] {
					g.line("case %s:\nreturn %q", g.constantName(c), c.Name)
				}
				named[c.Value.Int] = true
			}
		})
		g.line(`return "%s(" + strconv.FormatInt(int64(v), 10) + ")"`, name)
	})
}

func (g *generator) parcelable(d *model.Decl) {
	name := g.declare(d)
	fields := scope{}
	g.block("type "+name+" struct", func() {
		for _, f := range d.Fields {
			g.doc(f.Doc)
			g.line("%s %s", g.claimIn(fields, fieldName(f), f.Member), g.goType(f.Type))
		}
	})
	g.line("\n// %s returns a value whose fields have their AIDL defaults.", g.claim("New"+name, d.Member))
	g.block("func New"+name+"() "+name, func() {
		g.line("var v %s", name)
		for _, f := range d.Fields {
			g.setFieldDefault("v."+fieldName(f), f)
		}
		g.line("return v")
	})
	g.parcelableMethods(d, func() { g.writeFields(d) }, func() { g.readFields(d) })
}

func (g *generator) parcelableMethods(d *model.Decl, write, read func()) {
	g.need(binderPath, runtimePath)
	method := "func (v *" + g.typeName(d) + ") "
	g.line("\n// ParcelableName implements [aidlrt.Parcelable].")
	g.line("%sParcelableName() string { return %q }", method, d.FullName())
	if !slices.ContainsFunc(d.Fields, func(f *model.Field) bool { return fieldName(f) == "ParcelableIsVINTF" }) {
		g.line("\n// ParcelableIsVINTF tells an [aidlrt.Holder] whether the type has @VintfStability.")
		g.line("%sParcelableIsVINTF() bool { return %t }", method, d.VINTF)
	}
	g.line("\n// WriteParcel implements [aidlrt.Parcelable].")
	g.block(method+"WriteParcel(p *binder.Parcel)", write)
	g.line("\n// ReadParcel implements [aidlrt.Parcelable].")
	g.block(method+"ReadParcel(r *aidlrt.Reader)", read)
}

func fieldOf(d *model.Decl, f *model.Field) string { return "field " + f.Name + " of " + d.Name }

func (g *generator) writeFields(d *model.Decl) {
	g.line("p.WriteSized(func() {")
	for _, f := range d.Fields {
		if f.Type.Kind == model.Holder {
			g.line("aidlrt.WriteHolder(p, v.%s, %t)", fieldName(f), d.VINTF)
		} else {
			g.write("v."+fieldName(f), f.Type, fieldOf(d, f))
		}
	}
	g.line("})")
}

func (g *generator) readFields(d *model.Decl) {
	g.line("r.ReadSized(func() {")
	for _, f := range d.Fields {
		g.block("if r.Remaining() > 0", func() {
			if f.Type.Kind == model.Holder {
				g.line("v.%s = aidlrt.ReadHolder(r, %t)", fieldName(f), d.VINTF)
			} else {
				g.read("v."+fieldName(f), f.Type, fieldOf(d, f))
			}
		})
	}
	g.line("})")
}
