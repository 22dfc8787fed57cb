package model

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// resolve fills in d's members. Those with faults are left out, except methods.
func (l *loader) resolve(d *Decl) {
	d.report(checkAnnotations(d.source.Annotations))
	switch {
	case d.source.Bodiless:
	case d.Kind == syntax.Interface:
		d.Descriptor = l.annotationText(d, "Descriptor", "value", d.FullName())
		l.resolveMethods(d)
	case d.Kind == syntax.Enum:
		l.resolveBacking(d)
	default:
		l.resolveFields(d)
	}
	for i, c := range d.Constants {
		d.report(l.resolveConstant(c, d.source.Constants[i].Type))
	}
}

func (l *loader) resolveBacking(d *Decl) {
	name := l.annotationText(d, "Backing", "type", "byte")
	d.Backing = builtinKind(name)
	if d.Backing != Byte && d.Backing != Int && d.Backing != Long {
		d.report(d.Pos.Errorf("enum %s is backed by %q: use byte, int or long", d.Name, name))
		d.Backing = Long
	}
}

func (l *loader) resolveConstant(c *Constant, stated *syntax.Type) (err error) {
	c.Type = &Type{Kind: c.Owner.Backing}
	if stated != nil {
		if c.Type, err = l.resolveType(c.Owner, stated); err != nil {
			return err
		}
		if c.Type.Kind > String {
			return stated.Name.Pos.Errorf("a constant cannot be %v: use a primitive type or String", c.Type)
		}
		c.Type.Nullable = false
	}
	value, err := l.evaluateConstant(c, c.Pos)
	if err != nil {
		return err
	}
	c.Value, err = convert(value, c.Type, c.expr.Pos)
	return err
}

func (l *loader) resolveFields(d *Decl) {
	if d.Kind == syntax.Union && len(d.source.Fields) == 0 {
		d.report(d.Pos.Errorf("union %s needs at least one field", d.Name))
	}
	names := nameSet{}
	for _, source := range d.source.Fields {
		d.report(names.add("field", source.Name))
		field, err := l.resolveField(d, source)
		if d.report(err); err == nil {
			d.Fields = append(d.Fields, field)
		}
	}
}

func (l *loader) resolveField(d *Decl, source *syntax.Variable) (*Field, error) {
	t, err := l.resolveType(d, source.Type)
	if err != nil {
		return nil, err
	}
	if t.Kind == Holder && d.Kind == syntax.Union {
		return nil, misplacedHolder(source.Type)
	}
	if l.JavaNulls {
		t.allowNull()
	}
	field := &Field{Member: memberOf(source.Header), Type: t}
	if source.Value != nil {
		value, err := l.valueOf(d, source.Value, t)
		if err != nil {
			return nil, err
		}
		field.Default = &value
	}
	return field, nil
}

func misplacedHolder(source *syntax.Type) error {
	return source.Name.Pos.Errorf("ParcelableHolder can only be a field of a parcelable")
}

// refuseSelfContainment finds a type whose default value would be endless.
func (d *Decl) refuseSelfContainment() {
	for _, f := range d.defaultFields() {
		if slices.Contains(reach(f.Type.held(), (*Decl).held), d) {
			d.report(f.Pos.Errorf("%s contains itself through %s: make the field @nullable", d.Name, f.Name))
			return
		}
	}
}

// defaultFields returns the fields that d's default value has.
func (d *Decl) defaultFields() []*Field {
	if d.Kind == syntax.Union {
		return d.Fields[:min(1, len(d.Fields))]
	}
	return d.Fields
}

func (d *Decl) held() []*Decl {
	var decls []*Decl
	for _, f := range d.defaultFields() {
		decls = append(decls, f.Type.held()...)
	}
	return decls
}

func (t *Type) held() []*Decl {
	if t = t.inline(); t != nil && (t.Kind == Parcelable || t.Kind == Union) {
		return []*Decl{t.Decl}
	}
	return nil
}
