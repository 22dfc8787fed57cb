package gogen

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

const proxyType = `
	// %[1]sProxy calls the methods of [%[1]s] on a binder object. It is safe for concurrent use.
	type %[1]sProxy struct {
		object *binder.Object
		local %[1]s // set if this process serves the object
	}

	// New%[1]sProxy returns a proxy that shares the caller's reference to object, or nil for nil.
	func New%[1]sProxy(object *binder.Object) *%[1]sProxy {
		if object == nil {
			return nil
		}
		x := &%[1]sProxy{object: object}
		if stub, ok := object.Handler().(*stub%[1]s); ok {
			x.local = stub.impl
		}
		return x
	}

	// AsBinder returns the object that x calls, or nil if x is nil.
	func (x *%[1]sProxy) AsBinder() *binder.Object {
		if x == nil {
			return nil
		}
		return x.object
	}`

// proxyShortcuts are left out where the interface has a method of the same name.
var proxyShortcuts = []struct{ name, code string }{
	{"Retain", `
		// Retain returns a proxy with a reference of its own, to keep beyond the call that lent x.
		func (x *%[1]sProxy) Retain() *%[1]sProxy {
			if x == nil {
				return nil
			}
			return &%[1]sProxy{x.object.Retain(), x.local}
		}`},
	{"Release", `
		// Release gives up the reference to the object.
		func (x *%[1]sProxy) Release() {
			if x != nil {
				x.object.Release()
			}
		}`},
	{"Dead", `
		// Dead returns a channel that is closed when the object's process dies.
		func (x *%[1]sProxy) Dead() <-chan struct{} { return x.object.Dead() }`},
}

func (g *generator) proxy(d *model.Decl) {
	name := g.typeName(d)
	g.claim(name+"Proxy", d.Member)
	g.claim("New"+name+"Proxy", d.Member)
	g.line(proxyType, name)
	for _, shortcut := range proxyShortcuts {
		if !hasMethod(d, shortcut.name) {
			g.line(shortcut.code, name)
		}
	}
	for _, m := range d.Methods {
		g.line("\n// %s calls [%s.%[1]s].", methodName(m), name)
		g.block("func (x *"+name+"Proxy) "+g.signature(m), func() {
			g.block("if x.local != nil", func() { g.callLocal(m) })
			g.callRemote(d, m)
		})
	}
	for _, m := range model.MetaMethods() {
		g.line("\n// %s asks the service. An unversioned one gives [binder.ErrUnknownTransaction].", methodName(m))
		g.block("func (x *"+name+"Proxy) "+g.signature(m), func() { g.callRemote(d, m) })
	}
}

// callLocal first blanks the out parameters, as the implementation would find them in a remote call.
func (g *generator) callLocal(m *model.Method) {
	names := paramNames(m)
	for i, p := range m.Params {
		switch value := "*" + names[i]; {
		case p.In:
		case p.SendsLength():
			g.line("if %s != nil {\n%[1]s = make(%s, len(%[1]s))\n}", value, g.goType(p.Type))
			g.setElementDefaults(value, p.Type)
		case holdsParcelable(p.Type):
			g.setDefault(value, p.Type)
		default:
			g.line("%s = %s", value, g.zero(p.Type))
		}
	}
	g.forward("x.local", m)
}

func (g *generator) callRemote(d *model.Decl, m *model.Method) {
	call := "return x.object.Call"
	switch {
	case m.Oneway:
		call = "return x.object.Send"
	case m.Result != nil:
		g.newVariable("result", m.Result)
		call = "err := x.object.Call"
	}
	g.text("%s(ctx, %sDescriptor, %d, ", call, g.typeName(d), m.Code)
	g.parcelFunc(d.Sensitive || slices.ContainsFunc(m.Params, isSent), func() { g.writeArguments(d, m) })
	if !m.Oneway {
		g.text(", ")
		g.parcelFunc(m.Result != nil || slices.ContainsFunc(m.Params, isReturned), func() { g.readResults(d, m) })
	}
	g.line(")")
	if m.Result != nil {
		g.block("if err != nil", func() { g.returnError(m, "err") })
		g.line("return result, nil")
	}
}

func isSent(p *model.Param) bool     { return p.In || p.SendsLength() }
func isReturned(p *model.Param) bool { return p.Out }

func (g *generator) parcelFunc(needed bool, body func()) {
	if !needed {
		g.text("nil")
		return
	}
	g.line("func(p *binder.Parcel) {")
	body()
	g.text("}")
}

func (g *generator) writeArguments(d *model.Decl, m *model.Method) {
	if d.Sensitive {
		g.line("p.MarkSensitive()")
	}
	for i, name := range paramNames(m) {
		switch p := m.Params[i]; {
		case p.SendsLength():
			g.unlessNull("*"+name, p.Type, "-1", g.writeLength)
		case p.In && p.Out:
			g.write("*"+name, p.Type, parameterOf(d, m, p))
		case p.In:
			g.write(name, p.Type, parameterOf(d, m, p))
		}
	}
}

func (g *generator) readResults(d *model.Decl, m *model.Method) {
	g.line("r := aidlrt.NewReader(p)")
	if m.Result != nil {
		g.read("result", m.Result, resultOf(d, m))
	}
	for i, name := range paramNames(m) {
		if p := m.Params[i]; p.Out {
			g.read("*"+name, p.Type, parameterOf(d, m, p))
		}
	}
}
