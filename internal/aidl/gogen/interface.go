package gogen

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func (g *generator) iface(d *model.Decl) {
	g.need("context", binderPath, runtimePath)
	name := g.declare(d)
	methods := scope{}
	for _, own := range []string{"AsBinder", "GetInterfaceHash", "GetInterfaceVersion"} {
		methods[own] = d.Member
	}
	g.block("type "+name+" interface", func() {
		for _, m := range d.Methods {
			g.claimIn(methods, methodName(m), m.Member)
			g.doc(m.Doc)
			g.line("%s", g.signature(m))
		}
	})
	g.identity(d)
	g.unimplemented(d)
	g.proxy(d)
	g.stub(d)
	if g.Short && d.Parent == nil {
		g.shortNames(d)
	}
}

func (g *generator) signature(m *model.Method) string {
	params := []string{"ctx context.Context"}
	for i, name := range paramNames(m) {
		if m.Params[i].Out {
			params = append(params, name+" *"+g.goType(m.Params[i].Type))
		} else {
			params = append(params, name+" "+g.goType(m.Params[i].Type))
		}
	}
	results := "error"
	if m.Result != nil {
		results = "(" + g.goType(m.Result) + ", error)"
	}
	return methodName(m) + "(" + strings.Join(params, ", ") + ") " + results
}

// forward adds a statement that calls m on target with the parameters of its own signature.
func (g *generator) forward(target string, m *model.Method) {
	g.line("return %s.%s(%s)", target, methodName(m), strings.Join(append([]string{"ctx"}, paramNames(m)...), ", "))
}

func methodOf(d *model.Decl, m *model.Method) string { return d.Name + "." + m.Name }

func resultOf(d *model.Decl, m *model.Method) string { return "the result of " + methodOf(d, m) }

func parameterOf(d *model.Decl, m *model.Method, p *model.Param) string {
	return "parameter " + p.Name + " of " + methodOf(d, m)
}

func (g *generator) identity(d *model.Decl) {
	constant := func(suffix, meaning, value string, args ...any) {
		name := g.claim(g.typeName(d)+suffix, d.Member)
		g.line("\n// %s %s.", name, meaning)
		g.line("const "+name+" = "+value, args...)
	}
	constant("Descriptor", "names the interface in every request", "%q", d.Descriptor)
	if g.Version != 0 {
		constant("Version", "is the version that this code was generated from", "%d", g.Version)
	}
	if g.Hash != "" {
		constant("Hash", "is the hash of the version that this code was generated from", "%q", g.Hash)
	}
}

func (g *generator) unimplemented(d *model.Decl) {
	name := g.claim("Unimplemented"+g.typeName(d), d.Member)
	g.line("\n// %s answers every method as a service too old to have it would.", name)
	g.line("// Embed it to implement only some.\ntype %s struct{}", name)
	for _, m := range d.Methods {
		g.line("")
		g.block("func ("+name+") "+g.signature(m), func() { g.returnError(m, "binder.ErrUnknownTransaction") })
	}
}

func (g *generator) returnError(m *model.Method, err string) {
	if m.Result == nil {
		g.line("return %s", err)
		return
	}
	g.line("return %s, %s", g.zero(m.Result), err)
}

func (g *generator) zero(t *model.Type) string {
	switch kind := t.Wire(); {
	case t.Nullable:
		return "nil"
	case kind == model.Boolean:
		return "false"
	case kind == model.String:
		return `""`
	case kind < model.String:
		return "0"
	case kind == model.Parcelable, kind == model.Union, kind == model.FixedArray:
		return g.goType(t) + "{}"
	case kind == model.Opaque && !g.unmapped(t):
		return "*new(" + g.goType(t) + ")"
	}
	return "nil"
}

func (g *generator) shortNames(d *model.Decl) {
	if other, taken := g.names["NewStub"]; taken {
		g.faults = append(g.faults, d.Pos.Errorf("-short needs one interface a Go package, but %s shares one with %s", d.Name, other.Name))
		return
	}
	for _, name := range []string{"Descriptor", "Proxy", "NewProxy", "NewStub"} {
		g.claim(name, d.Member)
	}
	g.line(`
		// Descriptor is short for [%[1]sDescriptor].
		const Descriptor = %[1]sDescriptor

		// Proxy is short for [%[1]sProxy].
		type Proxy = %[1]sProxy

		// NewProxy is short for [New%[1]sProxy].
		func NewProxy(object *binder.Object) *Proxy { return New%[1]sProxy(object) }

		// NewStub is short for [New%[1]sStub].
		func NewStub(impl %[1]s, opts ...binder.ObjectOption) *binder.Object {
			return New%[1]sStub(impl, opts...)
		}`, g.typeName(d))
	if isGuarded(d) {
		g.line(`
			// %s is short for [New%sStubWithChecker].
			func %[1]s(impl %[2]s, checker aidlrt.PermissionChecker, opts ...binder.ObjectOption) *binder.Object {
				return New%[2]sStubWithChecker(impl, checker, opts...)
			}`, g.claim("NewStubWithChecker", d.Member), g.typeName(d))
	}
}

func hasMethod(d *model.Decl, goName string) bool {
	return slices.ContainsFunc(d.Methods, func(m *model.Method) bool { return methodName(m) == goName })
}
