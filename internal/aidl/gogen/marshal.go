package gogen

import (
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// write adds statements that write src, of type t, to the parcel p.
// Errors call the value what.
func (g *generator) write(src string, t *model.Type, what string) {
	switch {
	case t.Kind == model.String && t.Nullable:
		g.line("p.WriteNullableString(%s)", src)
	case t.Elem != nil:
		g.unlessNull(src, t, "-1", func(array string) { g.writeArray(array, t, what) })
	case t.Kind == model.Map:
		g.unlessNull(src, t, "-1", func(entries string) {
			g.line("aidlrt.WriteMap(p, %s, func(value %s) {", entries, g.goType(t.Values))
			g.write("value", t.Values, inside(what))
			g.line("})")
		})
	case t.Kind == model.AnyMap, t.Kind == model.AnyList:
		g.unlessNull(src, t, "-1", func(entries string) { g.line("%s.WriteParcel(p)", receiver(entries)) })
	case g.unmapped(t):
		g.line("aidlrt.WriteUnmapped(p, %s, %q, %q)", src, t.Name, what)
	case t.Kind == model.Parcelable, t.Kind == model.Union, t.Kind == model.Opaque:
		g.unlessNull(src, t, "0", func(value string) {
			g.line("p.WriteInt32(1)")
			g.line("%s.WriteParcel(p)", receiver(value))
		})
	case t.Kind == model.Binder:
		g.line("p.WriteObject(%s)", src)
	case t.Kind == model.Interface:
		g.line("p.WriteObject(%s.AsBinder())", operand(src))
	case t.Kind == model.FileDescriptor:
		g.line("p.WriteFile(%s)", src)
	case t.Kind == model.ParcelFileDescriptor:
		g.line("aidlrt.WriteFile(p, %s)", src)
	default:
		g.writeScalar(src, t)
	}
}

func inside(what string) string { return "an element of " + what }

// receiver drops a dereference, which Go makes by itself in a method call.
func receiver(expr string) string { return operand(strings.TrimPrefix(expr, "*")) }

func (g *generator) writeScalar(src string, t *model.Type) {
	s := scalars[t.Wire()]
	switch {
	case s.wire != "":
		src = s.wire + "(" + src + ")"
	case t.Kind == model.Enum:
		src = s.goType + "(" + src + ")"
	}
	g.line("p.Write%s(%s)", s.method, src)
}

// unlessNull writes the word for null if src is that, and otherwise gives the value to body.
func (g *generator) unlessNull(src string, t *model.Type, null string, body func(value string)) {
	if !t.Nullable {
		body(src)
		return
	}
	g.line("if %s == nil {\np.WriteInt32(%s)\n} else {", src, null)
	if g.boxed(t) {
		src = "*" + src
	}
	body(src)
	g.line("}")
}

func (g *generator) writeArray(array string, t *model.Type, what string) {
	g.writeLength(array)
	if t.Packed() {
		g.line("aidlrt.WritePacked(p, %s)", sliceOf(array, t))
		return
	}
	g.loop(array, func(element string) { g.write(element, t.Elem, inside(what)) })
}

func (g *generator) writeLength(array string) { g.line("p.WriteInt32(int32(len(%s)))", array) }

func sliceOf(array string, t *model.Type) string {
	if t.Kind == model.FixedArray {
		return operand(array) + "[:]"
	}
	return array
}
