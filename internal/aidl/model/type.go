package model

import (
	"cmp"
	"fmt"
	"strings"
)

// Kind is the shape of a type.
type Kind int

// The kinds of type.
const (
	Boolean Kind = iota + 1
	Byte
	Char
	Int
	Long
	Float
	Double
	String
	Binder
	FileDescriptor
	ParcelFileDescriptor
	Holder
	Enum
	Parcelable
	Union
	Interface
	Array
	List
	FixedArray
	Map     // Map<String, V>
	AnyMap  // Map with no type arguments
	AnyList // List with none
	Opaque  // a parcelable whose layout AIDL does not state
)

var builtinNames = [...]string{
	Boolean: "boolean", Byte: "byte", Char: "char", Int: "int", Long: "long", Float: "float", Double: "double",
	String: "String", Binder: "IBinder", FileDescriptor: "FileDescriptor",
	ParcelFileDescriptor: "ParcelFileDescriptor", Holder: "ParcelableHolder",
}

// Type is a resolved use of a type. The arguments of a generic parcelable are
// dropped: they never reach the wire.
type Type struct {
	Kind     Kind
	Nullable bool
	Decl     *Decl  // of an Enum, Parcelable, Union or Interface
	Elem     *Type  // of an Array, List or FixedArray
	Len      int    // of a FixedArray
	Values   *Type  // of a Map
	Name     string // the full name of an Opaque type, or of the interface without a body that a Binder stands for
	Presumed bool   // nothing declares Name: it was taken for a hidden type of Android's
}

// Wire returns the kind that travels: an enum's backing type, otherwise Kind.
func (t *Type) Wire() Kind {
	if t.Kind == Enum {
		return t.Decl.Backing
	}
	return t.Kind
}

// Packed reports whether t is an array whose elements take one byte each, where
// a lone byte takes four.
func (t *Type) Packed() bool { return t.Elem != nil && t.Elem.Wire() == Byte }

// Base returns the type inside all of t's arrays, lists and typed maps.
func (t *Type) Base() *Type {
	for t.Elem != nil || t.Values != nil {
		t = cmp.Or(t.Elem, t.Values)
	}
	return t
}

// inline returns the type that a value of t holds in place, or nil if t is a
// pointer or slice to its contents.
func (t *Type) inline() *Type {
	for !t.Nullable && t.Kind == FixedArray {
		t = t.Elem
	}
	if t.Nullable || t.Elem != nil {
		return nil
	}
	return t
}

func (t *Type) isCollection() bool { return t.Kind >= Array && t.Kind != Opaque }

// isReference reports whether the language allows @nullable on t.
func (t *Type) isReference() bool { return t.Kind >= String && t.Kind != Enum && t.Kind != Holder }

// canBeNull leaves out FileDescriptor, whose wire format has no null.
func (t *Type) canBeNull() bool { return t.isReference() && t.Kind != FileDescriptor }

// allowNull makes t nullable if it can be.
func (t *Type) allowNull() {
	t.Nullable = t.canBeNull()
	t.allowNullInside()
}

// allowNullInside does so for t's elements, as Android's backends do for those of a nullable array.
func (t *Type) allowNullInside() {
	switch {
	case t.Values != nil:
		t.Values.allowNull()
	case t.Elem != nil && t.Elem.Kind == FixedArray:
		t.Elem.allowNullInside()
	case t.Elem != nil:
		t.Elem.allowNull()
	}
}

// String returns the type as AIDL writes it.
func (t *Type) String() string {
	if t.Nullable {
		return "@nullable " + t.bareString()
	}
	return t.bareString()
}

func (t *Type) bareString() string {
	switch {
	case t.Kind == List:
		return "List<" + t.Elem.bareString() + ">"
	case t.Kind == Array:
		return t.Elem.bareString() + "[]"
	case t.Kind == FixedArray:
		var dims strings.Builder
		for ; t.Kind == FixedArray; t = t.Elem {
			fmt.Fprintf(&dims, "[%d]", t.Len)
		}
		return t.bareString() + dims.String()
	case t.Kind == Map:
		return "Map<String, " + t.Values.bareString() + ">"
	case t.Kind == AnyMap:
		return "Map"
	case t.Kind == AnyList:
		return "List"
	case t.Decl != nil:
		return t.Decl.Name
	case t.Name != "":
		_, name := splitLast(t.Name)
		return name
	}
	return builtinNames[t.Kind]
}

// Types returns the types of m's result and parameters.
func (m *Method) Types() []*Type {
	var types []*Type
	if m.Result != nil {
		types = append(types, m.Result)
	}
	for _, p := range m.Params {
		types = append(types, p.Type)
	}
	return types
}

// Uses returns the declarations that d's fields and methods name, with repeats.
func (d *Decl) Uses() []*Decl { return declsOf(d.Types()) }

// Types returns the types of d's fields and methods.
func (d *Decl) Types() []*Type {
	var types []*Type
	for _, f := range d.Fields {
		types = append(types, f.Type)
	}
	for _, m := range d.Methods {
		types = append(types, m.Types()...)
	}
	return types
}

func declsOf(types []*Type) []*Decl {
	var decls []*Decl
	for _, t := range types {
		if d := t.Base().Decl; d != nil {
			decls = append(decls, d)
		}
	}
	return decls
}
