package model

import (
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// maxMethodID leaves the last hundred codes to the language.
const maxMethodID = 0xffffff - 101

var reservedMethods = []string{"asBinder", "getInterfaceHash", "getInterfaceVersion"}

func (l *loader) resolveMethods(d *Decl) {
	names := nameSet{}
	codes := map[uint32]*Method{}
	for i, source := range d.source.Methods {
		m := l.resolveMethod(d, source)
		d.Methods = append(d.Methods, m)
		d.report(names.add("method", source.Name))
		id, err := l.methodID(d, i)
		if d.report(err); err != nil {
			continue
		}
		m.Code = id + 1
		if other := codes[m.Code]; other != nil {
			d.report(m.Pos.Errorf("%s and %s have the same transaction id, %d", other.Name, m.Name, id))
		}
		codes[m.Code] = m
	}
}

func (l *loader) methodID(d *Decl, index int) (uint32, error) {
	m := d.source.Methods[index]
	if (m.ID == nil) != (d.source.Methods[0].ID == nil) {
		return 0, m.Name.Pos.Errorf("give a transaction id to every method of %s, or to none", d.Name)
	}
	if m.ID == nil {
		return uint32(index), nil
	}
	id, err := l.valueOf(d, m.ID, &Type{Kind: Long})
	if err == nil && (id.Int < 0 || id.Int > maxMethodID) {
		err = m.ID.Pos.Errorf("transaction id %s is not between 0 and %d", m.ID.Text, maxMethodID)
	}
	return uint32(id.Int), err
}

func (l *loader) resolveMethod(d *Decl, source *syntax.Method) *Method {
	m := &Method{Member: memberOf(source.Header), Oneway: source.Oneway || d.source.Oneway}
	m.report(l.resolvePermissions(d, m, source))
	if slices.Contains(reservedMethods, m.Name) {
		m.report(m.Pos.Errorf("the method name %s is reserved", m.Name))
	}
	m.report(l.resolveResult(d, m, source.Result))
	names := nameSet{}
	for _, param := range source.Params {
		m.report(names.add("parameter", param.Name))
		m.report(l.resolveParam(d, m, param))
	}
	return m
}

func (l *loader) resolveResult(d *Decl, m *Method, source *syntax.Type) (err error) {
	if source.Name.Text == "void" && source.Dims == nil && source.Args == nil {
		return checkAnnotations(source.Annotations)
	}
	if m.Oneway {
		return source.Name.Pos.Errorf("oneway method %s gets no reply, so it must return void", m.Name)
	}
	m.Result, err = l.resolveMethodType(d, source)
	if err == nil && l.JavaNulls {
		m.Result.allowNull()
	}
	return err
}

func (l *loader) resolveParam(d *Decl, m *Method, source *syntax.Param) error {
	t, err := l.resolveMethodType(d, source.Type)
	if err != nil {
		return err
	}
	p := &Param{Name: source.Name.Text, Type: t, In: source.Direction != syntax.Out, Out: source.Direction != syntax.In}
	changeable := t.Kind >= Array && t.Name != CharSequence || t.Kind == Parcelable || t.Kind == Union ||
		t.Kind == ParcelFileDescriptor && p.In
	switch {
	case p.Out && m.Oneway:
		return source.Name.Pos.Errorf("oneway method %s gets no reply, so %s cannot be %s", m.Name, p.Name, source.Direction)
	case p.Out && !changeable:
		return source.Name.Pos.Errorf("%s cannot be %s: %v can only be passed in or returned", p.Name, source.Direction, t)
	case l.JavaNulls && p.Out:
		t.allowNullInside() // Java fills in the caller's object, so there must be one
	case l.JavaNulls:
		t.allowNull()
	}
	m.Params = append(m.Params, p)
	return nil
}

func (l *loader) resolveMethodType(d *Decl, source *syntax.Type) (*Type, error) {
	t, err := l.resolveType(d, source)
	if err == nil && t.Kind == Holder {
		return nil, misplacedHolder(source)
	}
	return t, err
}

func (m *Method) report(err error) {
	if err != nil {
		m.faults = append(m.faults, err)
	}
}
