package model

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// CharSequence is the Name of the one Opaque type that is part of the language.
const CharSequence = "CharSequence"

// maxFixedElements is far more than fits in a transaction.
const maxFixedElements = 1 << 22

func builtinKind(name string) Kind {
	return Kind(max(slices.Index(builtinNames[:], name), 0))
}

// simpleName strips the Java package from a name that may be a built-in type's.
func simpleName(name string) string {
	for _, pkg := range []string{"android.os.", "java.util.", "java.lang.", "java.io."} {
		if rest, ok := strings.CutPrefix(name, pkg); ok {
			return rest
		}
	}
	return name
}

func (l *loader) resolveType(scope *Decl, source *syntax.Type) (*Type, error) {
	if err := checkAnnotations(source.Annotations); err != nil {
		return nil, err
	}
	t, err := l.resolveBase(scope, source)
	if err == nil && len(source.Dims) > 0 {
		t, err = l.resolveArray(scope, source, t)
	}
	if err != nil {
		return nil, err
	}
	if a := annotation(source.Annotations, "nullable"); a != nil {
		if !t.isReference() {
			return nil, a.Name.Pos.Errorf("%v cannot be @nullable", t)
		}
		t.allowNull()
	}
	return t, nil
}

func (l *loader) resolveBase(scope *Decl, source *syntax.Type) (*Type, error) {
	name, pos := simpleName(source.Name.Text), source.Name.Pos
	switch kind := builtinKind(name); {
	case name == "List":
		return l.resolveList(scope, source)
	case name == "Map":
		return l.resolveMap(scope, source)
	case name == "void":
		return nil, pos.Errorf("void can only be a method's whole result")
	case kind == 0 && name != CharSequence:
		return l.resolveDeclared(scope, source)
	case len(source.Args) > 0:
		return nil, pos.Errorf("%s takes no type arguments", name)
	case name == CharSequence:
		return &Type{Kind: Opaque, Name: CharSequence}, nil
	default:
		return &Type{Kind: kind}, nil
	}
}

func (l *loader) resolveList(scope *Decl, source *syntax.Type) (*Type, error) {
	if len(source.Args) == 0 {
		return &Type{Kind: AnyList}, nil
	}
	if len(source.Args) > 1 {
		return nil, source.Name.Pos.Errorf("List takes one element type, as in List<String>")
	}
	elem, err := l.resolveType(scope, source.Args[0])
	if err != nil {
		return nil, err
	}
	if !elem.canBeNull() || elem.isCollection() {
		return nil, source.Args[0].Name.Pos.Errorf("a List cannot hold %v: use an array", elem)
	}
	return &Type{Kind: List, Elem: elem}, nil
}

func (l *loader) resolveMap(scope *Decl, source *syntax.Type) (*Type, error) {
	if len(source.Args) == 0 {
		return &Type{Kind: AnyMap}, nil
	}
	if key := source.Args[0]; len(source.Args) != 2 || simpleName(key.Name.Text) != "String" || key.Dims != nil {
		return nil, source.Name.Pos.Errorf("a Map's keys are strings: write Map<String, V>")
	}
	values, err := l.resolveType(scope, source.Args[1])
	if err != nil {
		return nil, err
	}
	if !values.isReference() {
		return nil, source.Args[1].Name.Pos.Errorf("a Map cannot hold %v: wrap it in a parcelable", values)
	}
	return &Type{Kind: Map, Values: values}, nil
}

var kindOfDecl = map[syntax.DeclKind]Kind{
	syntax.Interface: Interface, syntax.Parcelable: Parcelable, syntax.Union: Union, syntax.Enum: Enum,
}

func (l *loader) resolveDeclared(scope *Decl, source *syntax.Type) (*Type, error) {
	pos := source.Name.Pos
	if slices.ContainsFunc(scope.source.TypeParams, func(p syntax.Name) bool { return p.Text == source.Name.Text }) {
		return nil, pos.Errorf("type parameter %s has no wire format, so it cannot be a field's type", source.Name.Text)
	}
	d, err := l.search(scope, source.Name.Text)
	switch {
	case err != nil:
		return nil, err
	case d == nil:
		return l.resolveUndeclared(scope, source.Name)
	case d.source.Bodiless:
		return withoutBody(d.FullName(), d.Kind == syntax.Interface), nil
	case len(source.Args) != len(d.source.TypeParams):
		return nil, pos.Errorf("%s takes %d type arguments, not %d", d.Name, len(d.source.TypeParams), len(source.Args))
	}
	return &Type{Kind: kindOfDecl[d.Kind], Decl: d}, nil
}

func (l *loader) resolveArray(scope *Decl, source *syntax.Type, t *Type) (*Type, error) {
	switch {
	case t.Kind == Holder:
		return nil, misplacedHolder(source)
	case t.isCollection():
		return nil, source.Name.Pos.Errorf("an array cannot hold lists or maps: wrap the %v in a parcelable", t)
	case len(source.Dims) == 1 && source.Dims[0] == nil:
		return &Type{Kind: Array, Elem: t}, nil
	}
	elements := int64(1)
	for _, dim := range slices.Backward(source.Dims) {
		if dim == nil {
			return nil, source.Name.Pos.Errorf("an array of several dimensions needs a size for each")
		}
		size, err := l.valueOf(scope, dim, &Type{Kind: Int})
		if err != nil {
			return nil, err
		}
		if elements *= size.Int; elements < 1 || elements > maxFixedElements {
			return nil, dim.Pos.Errorf("a fixed-size array must have 1 to %d elements", maxFixedElements)
		}
		t = &Type{Kind: FixedArray, Elem: t, Len: int(size.Int)}
	}
	return t, nil
}
