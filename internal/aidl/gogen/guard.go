package gogen

import (
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func isGuarded(d *model.Decl) bool {
	return slices.ContainsFunc(d.Methods, func(m *model.Method) bool { return m.Permissions != nil })
}

// guardedStub wraps the implementation, so that a proxy in the same process is checked too.
func (g *generator) guardedStub(d *model.Decl) {
	name := g.typeName(d)
	g.line(`// It refuses the methods that have @EnforcePermission: see [%[2]s].
		func New%[1]sStub(impl %[1]s, opts ...binder.ObjectOption) *binder.Object {
			return %[2]s(impl, nil, opts...)
		}

		// %[2]s is [New%[1]sStub] with a checker, which is asked before each method that has @EnforcePermission.`,
		name, g.claim("New"+name+"StubWithChecker", d.Member))
	g.block("func New"+name+"StubWithChecker(impl "+name+", checker aidlrt.PermissionChecker, opts ...binder.ObjectOption) *binder.Object",
		func() { g.newObject(d, "guard"+name+"{impl, checker}") })
	// The alias keeps the embedded field's name clear of the methods'.
	g.line("\ntype impl%s = %[1]s\n\ntype guard%[1]s struct {\nimpl%[1]s\nchecker aidlrt.PermissionChecker\n}", name)
	for _, m := range d.Methods {
		if m.Permissions != nil {
			g.line("")
			g.block("func (x guard"+name+") "+g.signature(m), func() { g.guard(d, m) })
		}
	}
}

func (g *generator) guard(d *model.Decl, m *model.Method) {
	enforce := "EnforceAll"
	if m.AnyPermission {
		enforce = "EnforceAny"
	}
	arguments := []string{"ctx", "x.checker", strconv.Quote(methodOf(d, m))}
	for _, permission := range m.Permissions {
		arguments = append(arguments, strconv.Quote(permission))
	}
	g.block("if err := aidlrt."+enforce+"("+strings.Join(arguments, ", ")+"); err != nil", func() { g.returnError(m, "err") })
	g.forward("x.impl"+g.typeName(d), m)
}
