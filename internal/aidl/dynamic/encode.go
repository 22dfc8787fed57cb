package dynamic

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// encoder turns JSON into steps that write it, so that every mistake is found
// before a transaction starts.
type encoder struct {
	lookUp   LookUp
	steps    steps
	cleanups []func()
}

type steps []func(*binder.Parcel)

func (s steps) writeTo(p *binder.Parcel) {
	for _, step := range s {
		step(p)
	}
}

func (e *encoder) writeTo(p *binder.Parcel)      { e.steps.writeTo(p) }
func (e *encoder) add(step func(*binder.Parcel)) { e.steps = append(e.steps, step) }
func (e *encoder) word(n int32)                  { e.add(func(p *binder.Parcel) { p.WriteInt32(n) }) }

func (e *encoder) close() {
	for _, cleanup := range e.cleanups {
		cleanup()
	}
	e.cleanups = nil
}

func (e *encoder) value(t *model.Type, value json.RawMessage) error {
	switch {
	case string(value) == "null":
		return e.null(t)
	case t.Elem != nil:
		return e.array(t, value)
	case t.Kind == model.Map:
		return e.typedMap(t, value)
	case t.Kind == model.AnyList, t.Kind == model.AnyMap, t.Kind == model.Opaque:
		return e.androidValue(t, value)
	case t.Kind == model.Parcelable:
		return e.parcelable(t.Decl, value)
	case t.Kind == model.Union:
		return e.union(t.Decl, value)
	case t.Kind == model.Binder, t.Kind == model.Interface:
		return e.service(textOf(value))
	case t.Kind == model.FileDescriptor, t.Kind == model.ParcelFileDescriptor:
		return e.file(t.Kind, textOf(value))
	case t.Kind == model.String && value[0] != '"':
		return fmt.Errorf("%q is not a String: put it in double quotes", value)
	}
	return e.scalar(t, textOf(value))
}

// textOf returns what a JSON string holds, and any other value as it is written.
func textOf(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) != nil {
		return string(value)
	}
	return text
}

// null needs no @nullable, which interfaces for Java seldom say.
func (e *encoder) null(t *model.Type) error {
	switch {
	case t.Kind == model.Binder, t.Kind == model.Interface:
		e.add(func(p *binder.Parcel) { p.WriteObject(nil) })
	case t.Kind == model.ParcelFileDescriptor, t.Kind == model.Parcelable, t.Kind == model.Union, t.Kind == model.Opaque:
		e.word(0)
	case t.Kind < model.String, t.Kind == model.Enum, t.Kind == model.FileDescriptor:
		return fmt.Errorf("%v cannot be null", t)
	default:
		e.word(-1)
	}
	return nil
}

func (e *encoder) array(t *model.Type, value json.RawMessage) error {
	if t.Elem.Kind == model.Byte && value[0] == '"' {
		packed, err := hex.DecodeString(strings.TrimSpace(textOf(value)))
		if err != nil {
			return fmt.Errorf("write %v as pairs of hexadecimal digits, or as a list of numbers", t)
		}
		return e.packed(t, packed)
	}
	var elems []json.RawMessage
	if json.Unmarshal(value, &elems) != nil {
		return fmt.Errorf("write %v as a list: [A, B]", t)
	}
	if t.Packed() {
		return e.packedList(t, elems)
	}
	if err := e.length(t, len(elems)); err != nil {
		return err
	}
	for i, elem := range elems {
		if err := e.value(t.Elem, elem); err != nil {
			return fmt.Errorf("element %d: %w", i, err)
		}
	}
	return nil
}

func (e *encoder) length(t *model.Type, n int) error {
	if t.Kind == model.FixedArray && n != t.Len {
		return fmt.Errorf("%v needs %d elements, not %d", t, t.Len, n)
	}
	e.word(int32(n))
	return nil
}

func (e *encoder) packedList(t *model.Type, elems []json.RawMessage) error {
	packed := make([]byte, len(elems))
	for i, elem := range elems {
		n, err := parseInteger(t.Elem, textOf(elem))
		if err != nil {
			return fmt.Errorf("element %d: %w", i, err)
		}
		packed[i] = byte(n)
	}
	return e.packed(t, packed)
}

func (e *encoder) packed(t *model.Type, packed []byte) error {
	err := e.length(t, len(packed))
	e.add(func(p *binder.Parcel) { p.WriteRaw(packed) })
	return err
}

// fieldsOf splits a JSON object whose keys are all fields of d.
func fieldsOf(d *model.Decl, value json.RawMessage) (map[string]json.RawMessage, error) {
	var given map[string]json.RawMessage
	if json.Unmarshal(value, &given) != nil {
		return nil, fmt.Errorf(`write %s as an object: {"FIELD": VALUE}`, d.Name)
	}
	var names []string
	for _, f := range d.Fields {
		names = append(names, f.Name)
	}
	for _, key := range slices.Sorted(maps.Keys(given)) {
		if !slices.Contains(names, key) {
			return nil, fmt.Errorf("%s has no field %q; it has %s", d.Name, key, strings.Join(names, ", "))
		}
	}
	return given, nil
}

func (e *encoder) parcelable(d *model.Decl, value json.RawMessage) error {
	given, err := fieldsOf(d, value)
	if err != nil {
		return err
	}
	e.word(1)
	start := len(e.steps)
	for _, f := range d.Fields {
		if err := e.field(d, f, given[f.Name]); err != nil {
			return err
		}
	}
	fields := slices.Clone(e.steps[start:])
	e.steps = e.steps[:start]
	e.add(func(p *binder.Parcel) { p.WriteSized(func() { fields.writeTo(p) }) })
	return nil
}

func (e *encoder) union(d *model.Decl, value json.RawMessage) error {
	given, err := fieldsOf(d, value)
	if err != nil {
		return err
	}
	if len(given) > 1 {
		return fmt.Errorf("union %s holds one field, not %d", d.Name, len(given))
	}
	tag := max(slices.IndexFunc(d.Fields, func(f *model.Field) bool { return given[f.Name] != nil }), 0)
	e.word(1)
	e.word(int32(tag))
	return e.field(d, d.Fields[tag], given[d.Fields[tag].Name])
}

// field writes the default if value is nil.
func (e *encoder) field(owner *model.Decl, f *model.Field, value json.RawMessage) (err error) {
	if c := classFor(f.Type); value == nil && c != nil && !f.Type.Nullable {
		e.present(c.zero)
		return nil
	}
	if value == nil {
		value = json.RawMessage(defaultOf(f.Type, f.Default))
	}
	switch {
	case f.Type.Kind != model.Holder:
		err = e.value(f.Type, value)
	case string(value) == "null":
		e.add(func(p *binder.Parcel) { aidlrt.WriteHolder(p, aidlrt.Holder{}, owner.VINTF) })
	default:
		err = errors.New("a ParcelableHolder can only be sent empty: leave it out")
	}
	if err != nil {
		return fmt.Errorf("field %s: %w", f.Name, err)
	}
	return nil
}
