package model

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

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
		if !t.canBeNull() {
			return nil, a.Name.Pos.Errorf("%v cannot be @nullable", t)
		}
		// As in Android's backends, the elements of a nullable array are nullable too.
		t.Nullable = true
		t.Base().Nullable = t.Base().canBeNull()
	}
	return t, nil
}

func (l *loader) resolveBase(scope *Decl, source *syntax.Type) (*Type, error) {
	name, pos := simpleName(source.Name.Text), source.Name.Pos
	switch kind := builtinKind(name); {
	case name == "List":
		return l.resolveList(scope, source)
	case name == "Map", name == "CharSequence":
		return nil, pos.Errorf("%s is not supported: only Java can read it", name)
	case name == "void":
		return nil, pos.Errorf("void can only be a method's whole result")
	case kind == 0:
		return l.resolveDeclared(scope, source)
	case len(source.Args) > 0:
		return nil, pos.Errorf("%s takes no type arguments", name)
	default:
		return &Type{Kind: kind}, nil
	}
}

func (l *loader) resolveList(scope *Decl, source *syntax.Type) (*Type, error) {
	if len(source.Args) != 1 {
		return nil, source.Name.Pos.Errorf("List needs one element type, as in List<String>")
	}
	elem, err := l.resolveType(scope, source.Args[0])
	if err != nil {
		return nil, err
	}
	if !elem.canBeNull() || elem.Elem != nil {
		return nil, source.Args[0].Name.Pos.Errorf("a List cannot hold %v: use an array", elem)
	}
	return &Type{Kind: List, Elem: elem}, nil
}

var kindOfDecl = map[syntax.DeclKind]Kind{
	syntax.Interface: Interface, syntax.Parcelable: Parcelable, syntax.Union: Union, syntax.Enum: Enum,
}

func (l *loader) resolveDeclared(scope *Decl, source *syntax.Type) (*Type, error) {
	pos := source.Name.Pos
	if slices.ContainsFunc(scope.source.TypeParams, func(p syntax.Name) bool { return p.Text == source.Name.Text }) {
		return nil, pos.Errorf("type parameter %s has no wire format, so it cannot be a field's type", source.Name.Text)
	}
	d, err := l.lookUp(scope, source.Name)
	switch {
	case err != nil:
		return nil, err
	case d.source.Bodiless:
		return nil, bodilessError(pos, d.Kind, d.FullName())
	case len(source.Args) != len(d.source.TypeParams):
		return nil, pos.Errorf("%s takes %d type arguments, not %d", d.Name, len(d.source.TypeParams), len(source.Args))
	}
	return &Type{Kind: kindOfDecl[d.Kind], Decl: d}, nil
}

func (l *loader) resolveArray(scope *Decl, source *syntax.Type, t *Type) (*Type, error) {
	switch {
	case t.Kind == Holder:
		return nil, misplacedHolder(source)
	case t.Kind == List:
		return nil, source.Name.Pos.Errorf("an array cannot hold lists: wrap the list in a parcelable")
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
