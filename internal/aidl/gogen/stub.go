package gogen

import (
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func (g *generator) stub(d *model.Decl) {
	name := g.typeName(d)
	g.line("\n// %s returns a binder object that serves impl, whose methods may be called concurrently.",
		g.claim("New"+name+"Stub", d.Member))
	if isGuarded(d) {
		g.guardedStub(d)
	} else {
		g.block("func New"+name+"Stub(impl "+name+", opts ...binder.ObjectOption) *binder.Object", func() { g.newObject(d, "impl") })
	}
	g.line("\ntype stub%s struct{ impl %[1]s }\n", name)
	g.block("func (x *stub"+name+") ServeBinder(ctx context.Context, code uint32, in, out *binder.Parcel) error", func() {
		if d.Sensitive {
			g.line("out.MarkSensitive()")
		}
		g.block("switch code", func() { g.dispatch(d) })
		g.line("return binder.ErrUnknownTransaction")
	})
	for _, m := range d.Methods {
		g.line("")
		g.block("func (x *stub"+name+") serve"+methodName(m)+"(ctx context.Context, r *aidlrt.Reader, p *binder.Parcel) error",
			func() { g.serve(d, m) })
	}
}

func (g *generator) newObject(d *model.Decl, impl string) {
	if d.VINTF {
		g.line("opts = append([]binder.ObjectOption{binder.WithStability(binder.StabilityVINTF)}, opts...)")
	}
	g.line("return binder.NewObject(%sDescriptor, &stub%[1]s{%s}, opts...)", g.typeName(d), impl)
}

func (g *generator) dispatch(d *model.Decl) {
	for _, m := range d.Methods {
		g.line("case %d:\nreturn x.serve%s(ctx, aidlrt.NewReader(in), out)", m.Code, methodName(m))
	}
	if g.Version != 0 {
		g.line("case %d:\nout.WriteInt32(%sVersion)\nreturn nil", model.VersionCode, g.typeName(d))
	}
	if g.Hash != "" {
		g.line("case %d:\nout.WriteString(%sHash)\nreturn nil", model.HashCode, g.typeName(d))
	}
}

func (g *generator) serve(d *model.Decl, m *model.Method) {
	names := paramNames(m)
	arguments := []string{"ctx"}
	for i, p := range m.Params {
		g.readArgument(names[i], p, parameterOf(d, m, p))
		if p.Out {
			arguments = append(arguments, "&"+names[i])
		} else {
			arguments = append(arguments, names[i])
		}
	}
	g.line("if err := r.Finish(); err != nil {\nreturn err\n}")
	call := "x.impl." + methodName(m) + "(" + strings.Join(arguments, ", ") + ")"
	if m.Result == nil {
		g.line("if err := %s; err != nil {\nreturn err\n}", call)
	} else {
		g.line("result, err := %s\nif err != nil {\nreturn err\n}", call)
		g.write("result", m.Result, resultOf(d, m))
	}
	for i, p := range m.Params {
		if p.Out {
			g.write(names[i], p.Type, parameterOf(d, m, p))
		}
	}
	g.line("return p.Err()")
}

func (g *generator) readArgument(name string, p *model.Param, what string) {
	switch {
	case p.In:
		g.readNew(name, p.Type, what)
	case p.SendsLength():
		g.line("%s := aidlrt.MakeOutSlice[%s](r)", name, g.elemType(p.Type))
		g.refuseNil(name, p.Type, what)
		g.setElementDefaults(name, p.Type)
	default:
		g.newVariable(name, p.Type)
	}
}
