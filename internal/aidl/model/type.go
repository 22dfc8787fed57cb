package model

import (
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
	Decl     *Decl // of an Enum, Parcelable, Union or Interface
	Elem     *Type // of an Array, List or FixedArray
	Len      int   // of a FixedArray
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

// Base returns t without its array dimensions.
func (t *Type) Base() *Type {
	for t.Elem != nil {
		t = t.Elem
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

func (t *Type) canBeNull() bool {
	return t.Kind >= String && t.Kind != Enum && t.Kind != Holder && t.Kind != FileDescriptor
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
	case t.Decl != nil:
		return t.Decl.Name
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
func (d *Decl) Uses() []*Decl {
	var types []*Type
	for _, f := range d.Fields {
		types = append(types, f.Type)
	}
	for _, m := range d.Methods {
		types = append(types, m.Types()...)
	}
	return declsOf(types)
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
