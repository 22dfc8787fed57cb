package gogen

import (
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// write adds statements that write src, of type t, to the parcel p.
func (g *generator) write(src string, t *model.Type) {
	switch {
	case t.Kind == model.String && t.Nullable:
		g.line("p.WriteNullableString(%s)", src)
	case t.Elem != nil:
		g.unlessNull(src, t, "-1", func(array string) { g.writeArray(array, t) })
	case t.Kind == model.Parcelable, t.Kind == model.Union:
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
	if boxed(t) {
		src = "*" + src
	}
	body(src)
	g.line("}")
}

func (g *generator) writeArray(array string, t *model.Type) {
	g.writeLength(array)
	if t.Packed() {
		g.line("aidlrt.WritePacked(p, %s)", sliceOf(array, t))
		return
	}
	g.loop(array, func(element string) { g.write(element, t.Elem) })
}

func (g *generator) writeLength(array string) { g.line("p.WriteInt32(int32(len(%s)))", array) }

func sliceOf(array string, t *model.Type) string {
	if t.Kind == model.FixedArray {
		return operand(array) + "[:]"
	}
	return array
}

// read adds statements that read a value of type t from the reader r into dst,
// which holds a valid value: the fields that an older peer leaves out keep theirs.
func (g *generator) read(dst string, t *model.Type) {
	switch t.Kind {
	case model.Array, model.List:
		g.readSlice(dst, t)
	case model.FixedArray:
		g.ifPresent(dst, t, "r.ReadFixedLength("+strconv.Itoa(t.Len)+")", func(array string) { g.readElements(array, t) })
	case model.Parcelable, model.Union:
		g.ifPresent(dst, t, "r.ReadPresence()", func(value string) { g.line("%s.ReadParcel(r)", receiver(value)) })
	case model.Binder:
		g.readReference(dst, t, "r.ReadObject()")
	case model.Interface:
		g.readReference(dst, t, g.qualifier(t.Decl)+"New"+typeName(t.Decl)+"Proxy(r.ReadObject())")
	case model.FileDescriptor:
		g.line("%s = r.ReadFile()", dst)
	case model.ParcelFileDescriptor:
		g.readReference(dst, t, "aidlrt.ReadFile(r)")
	default:
		g.line("%s = %s", dst, g.readScalar(t))
	}
}

// readNew declares a variable and reads into it.
func (g *generator) readNew(name string, t *model.Type) {
	if _, ok := scalars[t.Wire()]; ok {
		g.line("%s := %s", name, g.readScalar(t))
		return
	}
	g.newVariable(name, t)
	g.read(name, t)
}

func (g *generator) newVariable(name string, t *model.Type) {
	if t.Kind == model.Parcelable && !t.Nullable {
		g.line("%s := %sNew%s()", name, g.qualifier(t.Decl), typeName(t.Decl))
		return
	}
	g.line("var %s %s", name, g.goType(t))
	g.setDefault(name, t)
}

func (g *generator) readScalar(t *model.Type) string {
	s := scalars[t.Wire()]
	switch {
	case t.Nullable:
		return "r.ReadNullableString()"
	case s.wire != "", t.Kind == model.Enum:
		return g.goType(t) + "(r.Read" + s.method + "())"
	}
	return "r.Read" + s.method + "()"
}

func (g *generator) readReference(dst string, t *model.Type, expr string) {
	g.line("%s = %s", dst, expr)
	if !t.Nullable {
		g.line("r.Require(%s != nil)", dst)
	}
}

func (g *generator) readSlice(dst string, t *model.Type) {
	leastBytes := "4"
	if t.Packed() {
		leastBytes = "1"
	}
	g.readReference(dst, t, "aidlrt.MakeSlice["+g.elemType(t)+"](r, "+leastBytes+")")
	g.setElementDefaults(dst, t)
	g.readElements(dst, t)
}

func (g *generator) readElements(array string, t *model.Type) {
	if t.Packed() {
		g.line("aidlrt.ReadPacked(r, %s)", sliceOf(array, t))
		return
	}
	g.loop(array, func(element string) { g.read(element, t.Elem) })
}

// ifPresent has body read the value if condition, which reads its first word, finds it not null.
func (g *generator) ifPresent(dst string, t *model.Type, condition string, body func(value string)) {
	if !t.Nullable {
		g.block("if r.Require("+condition+")", func() { body(dst) })
		return
	}
	g.line("%s = nil", dst)
	g.block("if "+condition, func() {
		g.line("%s = aidlrt.New[%s](r)", dst, g.goType(nonNull(t)))
		g.setDefault("*"+dst, nonNull(t))
		body("*" + dst)
	})
}
