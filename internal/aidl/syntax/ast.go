// Package syntax turns the text of an .aidl file into a tree. It knows the
// grammar only: names, types and constants get their meaning in package model.
package syntax

// File is one parsed .aidl file.
type File struct {
	Path    string
	Package string // empty if the file states none
	Imports []Name
	Decls   []*Decl
}

// Name is an identifier or a dotted path, and where it stands.
type Name struct {
	Pos  Pos
	Text string
}

// Header is what every declaration and member has.
type Header struct {
	Name        Name
	Doc         []string // lines, without comment marks
	Annotations []Annotation
}

// Annotation is @Name or @Name(key = value, ...). A lone value has the key "value".
type Annotation struct {
	Name   Name
	Params map[string]*Expr
}

// DeclKind is the keyword that starts a declaration.
type DeclKind string

// The kinds of declaration.
const (
	Interface  DeclKind = "interface"
	Parcelable DeclKind = "parcelable"
	Union      DeclKind = "union"
	Enum       DeclKind = "enum"
)

// Decl declares a type.
type Decl struct {
	Header
	Kind       DeclKind
	Oneway     bool
	Bodiless   bool // "parcelable Foo;": the layout is in another language's code
	TypeParams []Name
	Constants  []*Variable // an enum's enumerators too, which have no Type
	Fields     []*Variable
	Methods    []*Method
	Nested     []*Decl
}

// Variable is a field, a constant or an enumerator.
type Variable struct {
	Header
	Type  *Type
	Value *Expr // nil if none is given
}

// Method is a method of an interface.
type Method struct {
	Header
	Oneway bool
	Result *Type
	Params []*Param
	ID     *Expr // the explicit transaction id, or nil
}

// Direction says which way a parameter travels.
type Direction string

// The directions. A parameter that states none is In.
const (
	In    Direction = "in"
	Out   Direction = "out"
	InOut Direction = "inout"
)

// Param is a parameter of a method.
type Param struct {
	Name      Name
	Direction Direction
	Type      *Type
}

// Type is a use of a type.
type Type struct {
	Name        Name
	Annotations []Annotation
	Args        []*Type
	Dims        []*Expr // outermost first; nil stands for []
}

// ExprKind tells expressions apart.
type ExprKind int

// The kinds of expression.
const (
	IntLiteral ExprKind = iota
	FloatLiteral
	BoolLiteral
	CharLiteral
	StringLiteral
	Reference
	List
	Unary
	Binary
)

// Expr is a constant expression.
type Expr struct {
	Pos      Pos
	Kind     ExprKind
	Text     string // the number as written, the unquoted text, the name or the operator
	Operands []*Expr
}
