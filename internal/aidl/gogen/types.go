package gogen

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// scalar is a type that one Parcel method reads or writes.
type scalar struct {
	goType string
	method string // follows Read and Write
	wire   string // the method's type, if it is not goType
}

var scalars = map[model.Kind]scalar{
	model.Boolean: {goType: "bool", method: "Bool"},
	model.Byte:    {goType: "int8", method: "Int32", wire: "int32"},
	model.Char:    {goType: "uint16", method: "Int32", wire: "int32"},
	model.Int:     {goType: "int32", method: "Int32"},
	model.Long:    {goType: "int64", method: "Int64"},
	model.Float:   {goType: "float32", method: "Float32"},
	model.Double:  {goType: "float64", method: "Float64"},
	model.String:  {goType: "string", method: "String"},
}

// boxed reports whether t is nullable and its Go type has no nil, so that it needs a pointer.
func (g *generator) boxed(t *model.Type) bool {
	return t.Nullable && !g.unmapped(t) &&
		slices.Contains([]model.Kind{model.String, model.Parcelable, model.Union, model.Opaque, model.FixedArray}, t.Kind)
}

func nonNull(t *model.Type) *model.Type {
	inner := *t
	inner.Nullable = false
	return &inner
}

func (g *generator) goType(t *model.Type) string {
	if g.boxed(t) {
		return "*" + g.goType(nonNull(t))
	}
	switch t.Kind {
	case model.Binder:
		return "*binder.Object"
	case model.FileDescriptor, model.ParcelFileDescriptor:
		g.need("os")
		return "*os.File"
	case model.Holder:
		return "aidlrt.Holder"
	case model.Enum, model.Parcelable, model.Union:
		return g.qualifier(t.Decl) + g.typeName(t.Decl)
	case model.Interface:
		return "*" + g.qualifier(t.Decl) + g.typeName(t.Decl) + "Proxy"
	case model.Array, model.List:
		return "[]" + g.elemType(t)
	case model.FixedArray:
		return fmt.Sprintf("[%d]%s", t.Len, g.elemType(t))
	case model.Map:
		return "map[string]" + g.goType(t.Values)
	case model.AnyMap:
		return g.qualified(GoType{androidPath, "Map"})
	case model.AnyList:
		return g.qualified(GoType{androidPath, "List"})
	case model.Opaque:
		return g.opaqueType(t)
	default:
		return scalars[t.Kind].goType
	}
}

func (g *generator) elemType(array *model.Type) string {
	if array.Elem.Kind == model.Byte {
		return "byte"
	}
	return g.goType(array.Elem)
}

// literal returns v as a Go expression that is assignable to t.
func (g *generator) literal(t *model.Type, v model.Value) string {
	switch {
	case g.boxed(t):
		return "new(" + g.literal(nonNull(t), v) + ")"
	case t.Elem != nil:
		return g.listLiteral(t, v)
	case t.Kind == model.Enum:
		return g.qualifier(t.Decl) + g.constantName(v.Enumerator)
	case t.Kind == model.Boolean:
		return strconv.FormatBool(v.Int != 0)
	case t.Kind == model.Char && v.Int < 0xd800:
		return strconv.QuoteRune(rune(v.Int))
	case t.Kind == model.Float:
		return strconv.FormatFloat(v.Float, 'g', -1, 32)
	case t.Kind == model.Double:
		return strconv.FormatFloat(v.Float, 'g', -1, 64)
	case t.Kind == model.String:
		return strconv.Quote(v.Text)
	}
	return strconv.FormatInt(v.Int, 10)
}

func (g *generator) listLiteral(t *model.Type, list model.Value) string {
	var elems []string
	for _, v := range list.Elems {
		if t.Elem.Kind == model.Byte {
			v.Int = int64(uint8(v.Int))
		}
		elems = append(elems, g.literal(t.Elem, v))
	}
	return g.goType(t) + "{" + strings.Join(elems, ", ") + "}"
}

// holdsParcelable reports whether the zero value of t has parcelables in it,
// whose defaults must then be set.
func holdsParcelable(t *model.Type) bool {
	if t.Kind == model.FixedArray && !t.Nullable {
		return holdsParcelable(t.Elem)
	}
	return t.Kind == model.Parcelable && !t.Nullable
}

// setDefault gives dst its default, unless that is Go's zero value.
func (g *generator) setDefault(dst string, t *model.Type) {
	switch {
	case !holdsParcelable(t):
	case t.Kind == model.Parcelable:
		g.line("aidlrt.SetDefault(%s, %sNew%s)", addressOf(dst), g.qualifier(t.Decl), g.typeName(t.Decl))
	default:
		g.setElementDefaults(dst, t)
	}
}

func addressOf(expr string) string { return strings.TrimPrefix("&"+expr, "&*") }

func (g *generator) setElementDefaults(array string, t *model.Type) {
	if holdsParcelable(t.Elem) {
		g.loop(array, func(element string) { g.setDefault(element, t.Elem) })
	}
}

func (g *generator) setFieldDefault(dst string, f *model.Field) {
	if f.Default == nil {
		g.setDefault(dst, f.Type)
		return
	}
	g.line("%s = %s", dst, g.literal(f.Type, *f.Default))
}
