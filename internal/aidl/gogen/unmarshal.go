package gogen

import (
	"fmt"
	"strconv"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// read adds statements that read a value of type t from the reader r into dst,
// which holds a valid value: the fields that an older peer leaves out keep theirs.
func (g *generator) read(dst string, t *model.Type, what string) {
	switch t.Kind {
	case model.Array, model.List:
		g.readSlice(dst, t, what)
	case model.FixedArray:
		g.ifPresent(dst, t, what, "r.ReadFixedLength("+strconv.Itoa(t.Len)+")", func(array string) { g.readElements(array, t, what) })
	case model.Map:
		g.readMap(dst, t, what)
	case model.AnyMap, model.AnyList:
		g.line("%s.ReadParcel(r)", receiver(dst))
		g.refuseNil(dst, t, what)
	case model.Parcelable, model.Union, model.Opaque:
		if g.unmapped(t) {
			g.line("%s = aidlrt.ReadUnmapped(r, %q, %q)", dst, t.Name, what)
			return
		}
		g.ifPresent(dst, t, what, "r.ReadPresence()", func(value string) { g.line("%s.ReadParcel(r)", receiver(value)) })
	case model.Binder:
		g.readReference(dst, t, what, "r.ReadObject()")
	case model.Interface:
		g.readReference(dst, t, what, g.qualifier(t.Decl)+"New"+g.typeName(t.Decl)+"Proxy(r.ReadObject())")
	case model.FileDescriptor:
		g.line("%s = r.ReadFile()", dst)
	case model.ParcelFileDescriptor:
		g.readReference(dst, t, what, "aidlrt.ReadFile(r)")
	default:
		g.line("%s = %s", dst, g.readScalar(t, what))
	}
}

// readNew declares a variable and reads into it.
func (g *generator) readNew(name string, t *model.Type, what string) {
	if _, ok := scalars[t.Wire()]; ok {
		g.line("%s := %s", name, g.readScalar(t, what))
		return
	}
	g.newVariable(name, t)
	g.read(name, t, what)
}

func (g *generator) newVariable(name string, t *model.Type) {
	if t.Kind == model.Parcelable && !t.Nullable {
		g.line("%s := %sNew%s()", name, g.qualifier(t.Decl), g.typeName(t.Decl))
		return
	}
	g.line("var %s %s", name, g.goType(t))
	g.setDefault(name, t)
}

func (g *generator) readScalar(t *model.Type, what string) string {
	s := scalars[t.Wire()]
	switch {
	case t.Nullable:
		return "r.ReadNullableString()"
	case t.Kind == model.String:
		return fmt.Sprintf("r.RequireString(%q)", what)
	case s.wire != "", t.Kind == model.Enum:
		return g.goType(t) + "(r.Read" + s.method + "())"
	}
	return "r.Read" + s.method + "()"
}

func (g *generator) readReference(dst string, t *model.Type, what, expr string) {
	g.line("%s = %s", dst, expr)
	g.refuseNil(dst, t, what)
}

func (g *generator) refuseNil(dst string, t *model.Type, what string) {
	if !t.Nullable {
		g.line("r.RequireValue(%s != nil, %q)", dst, what)
	}
}

func (g *generator) readSlice(dst string, t *model.Type, what string) {
	leastBytes := "4"
	if t.Packed() {
		leastBytes = "1"
	}
	g.readReference(dst, t, what, "aidlrt.MakeSlice["+g.elemType(t)+"](r, "+leastBytes+")")
	g.setElementDefaults(dst, t)
	g.readElements(dst, t, what)
}

func (g *generator) readMap(dst string, t *model.Type, what string) {
	g.line("%s = aidlrt.ReadMap(r, func() %s {", dst, g.goType(t.Values))
	g.readNew("value", t.Values, inside(what))
	g.line("return value\n})")
	g.refuseNil(dst, t, what)
}

func (g *generator) readElements(array string, t *model.Type, what string) {
	if t.Packed() {
		g.line("aidlrt.ReadPacked(r, %s)", sliceOf(array, t))
		return
	}
	g.loop(array, func(element string) { g.read(element, t.Elem, inside(what)) })
}

// ifPresent has body read the value if condition, which reads its first word, finds it not null.
func (g *generator) ifPresent(dst string, t *model.Type, what, condition string, body func(value string)) {
	if !t.Nullable {
		g.block(fmt.Sprintf("if r.RequireValue(%s, %q)", condition, what), func() { body(dst) })
		return
	}
	g.line("%s = nil", dst)
	g.block("if "+condition, func() {
		g.line("%s = aidlrt.New[%s](r)", dst, g.goType(nonNull(t)))
		g.setDefault("*"+dst, nonNull(t))
		body("*" + dst)
	})
}
