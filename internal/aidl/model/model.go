// Package model gives parsed .aidl files their meaning: it finds imports,
// resolves names, evaluates constants and applies the language's rules.
//
// Faults stay with the declaration or method that has them, so one method of an
// interface can be used although another names a type that is not supported.
package model

import "github.com/go-svcmgr/servicemanager/internal/aidl/syntax"

// File is a loaded .aidl file.
type File struct {
	Path    string
	Package string
	Decls   []*Decl // those with a body, so there may be none

	imports []syntax.Name
}

// All returns the file's declarations, each followed by those nested in it.
func (f *File) All() []*Decl { return flatten(nil, f.Decls) }

func flatten(all, decls []*Decl) []*Decl {
	for _, d := range decls {
		if !d.source.Bodiless {
			all = flatten(append(all, d), d.Nested)
		}
	}
	return all
}

// Member is what declarations and their members share.
type Member struct {
	Name string
	Pos  syntax.Pos
	Doc  []string
}

func memberOf(h syntax.Header) Member {
	return Member{Name: h.Name.Text, Pos: h.Name.Pos, Doc: h.Doc}
}

// Decl is an interface, parcelable, union or enum.
type Decl struct {
	Member
	Kind   syntax.DeclKind
	File   *File
	Parent *Decl // nil at the top of a file
	Nested []*Decl

	Descriptor string // of an interface
	VINTF      bool
	Sensitive  bool        // an interface whose buffers are to be wiped
	Backing    Kind        // of an enum: Byte, Int or Long
	Constants  []*Constant // an enum's enumerators too
	Fields     []*Field
	Methods    []*Method
	Tag        *Decl // of a union: the nested enum that numbers its fields

	source    *syntax.Decl
	constants map[string]*Constant
	faults    []error // those of methods are with the methods
}

// FullName returns the name with its package and enclosing types.
func (d *Decl) FullName() string {
	if d.Parent != nil {
		return d.Parent.FullName() + "." + d.Name
	}
	return qualify(d.File.Package, d.Name)
}

func qualify(pkg, name string) string {
	if pkg == "" {
		return name
	}
	return pkg + "." + name
}

func (d *Decl) nested(name string) *Decl {
	for _, n := range d.Nested {
		if n.Name == name {
			return n
		}
	}
	return nil
}

// Constant is a constant or an enumerator.
type Constant struct {
	Member
	Owner *Decl
	Type  *Type
	Value Value

	expr       *syntax.Expr
	evaluating bool
	operand    *operand
	fault      error
}

// Field is a field of a parcelable or union.
type Field struct {
	Member
	Type    *Type
	Default *Value // nil if none is stated
}

// Method is a method of an interface.
type Method struct {
	Member
	Code          uint32
	Oneway        bool
	Permissions   []string // the full names of those that a caller needs
	AnyPermission bool     // one of them is enough
	Result        *Type    // nil for void
	Params        []*Param

	faults []error
}

// Transaction codes of the methods that versioned interfaces have without declaring them.
const (
	VersionCode uint32 = 0xffffff
	HashCode    uint32 = 0xfffffe
)

// MetaMethods returns the methods that have those codes.
func MetaMethods() []*Method {
	return []*Method{
		{Member: Member{Name: "getInterfaceVersion"}, Code: VersionCode, Result: &Type{Kind: Int}},
		{Member: Member{Name: "getInterfaceHash"}, Code: HashCode, Result: &Type{Kind: String}},
	}
}

// Param is a parameter of a method. Both In and Out are set for inout.
type Param struct {
	Name    string
	Type    *Type
	In, Out bool
}

// SendsLength reports whether the request carries the length of the array and
// not its elements, as it does for out T[] but not for out List<T> or out T[N].
func (p *Param) SendsLength() bool { return !p.In && p.Type.Kind == Array }

// Value is the value of a constant or a default. Its type says which field holds it.
type Value struct {
	Int        int64 // booleans, characters and enumerators too
	Float      float64
	Text       string
	Elems      []Value
	Enumerator *Constant
}
