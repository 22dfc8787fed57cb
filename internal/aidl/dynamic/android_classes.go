package dynamic

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// A classValue is a value of one of package android's parcelables.
type classValue interface {
	android.Value
	ParcelableName() string
	WriteParcel(p *binder.Parcel)
}

// A class is a parcelable without a body in AIDL that we can send and show.
type class struct {
	name  string
	bare  bool // as a whole argument it is text, not JSON
	zero  classValue
	parse func(e *encoder, value json.RawMessage) (classValue, error)
	read  func(r *aidlrt.Reader) classValue
}

const bare, asJSON = true, false

var classes []class

func init() { // as values nest, an initializer would refer to itself
	classes = []class{
		classOf(asJSON, (*encoder).bundle),
		classOf(asJSON, (*encoder).persistable),
		classOf(asJSON, (*encoder).intent),
		classOf(asJSON, plain[android.Rect]),
		classOf(asJSON, plain[android.Point]),
		classOf(asJSON, plain[android.Account]),
		classOf(asJSON, plain[android.WorkSource]),
		classOf(bare, plain[android.CharSequence]),
		classOf(bare, plain[android.URI]),
		classOf(bare, numbered[android.UserHandle]),
		classOf(bare, numbered[android.Network]),
		classOf(bare, (*encoder).component),
		classOf(bare, (*encoder).uuid),
		classOf(bare, token[android.ResultReceiver]),
		classOf(bare, token[android.RemoteCallback]),
		classOf(bare, token[android.PendingIntent]),
		classOf(bare, token[android.IntentSender]),
		classOf(bare, token[android.Messenger]),
	}
}

func classOf[T classValue, P interface {
	*T
	aidlrt.Parcelable
}](bare bool, parse func(*encoder, json.RawMessage) (T, error)) class {
	var zero T
	return class{
		name: zero.ParcelableName(), bare: bare, zero: zero,
		parse: func(e *encoder, value json.RawMessage) (classValue, error) { return parse(e, value) },
		read: func(r *aidlrt.Reader) classValue {
			var v T
			P(&v).ReadParcel(r)
			return v
		},
	}
}

// classFor returns nil unless t is one of the classes.
func classFor(t *model.Type) *class {
	i := slices.IndexFunc(classes, func(c class) bool { return c.name == t.Name })
	if t.Kind != model.Opaque || i < 0 {
		return nil
	}
	return &classes[i]
}

func shortName(name string) string { return name[strings.LastIndexByte(name, '.')+1:] }

func errNoLayout(t *model.Type, cure string) error {
	return fmt.Errorf("%s has no body in AIDL, so its layout is not known: %s", t.Name, cure)
}

func plain[T classValue](_ *encoder, value json.RawMessage) (T, error) { return strictly[T](value) }

func numbered[T ~int32](_ *encoder, value json.RawMessage) (T, error) {
	return integerOf[T](model.Int)(value)
}

// token takes the name of a service for a type that wraps a binder.
func token[T ~struct{ Object *binder.Object }](e *encoder, value json.RawMessage) (T, error) {
	if string(value) == "null" {
		return T{}, nil
	}
	object, err := e.find(textOf(value))
	return T{Object: object}, err
}

func (*encoder) component(value json.RawMessage) (android.ComponentName, error) {
	return android.ParseComponentName(textOf(value))
}

func (*encoder) uuid(value json.RawMessage) (u android.ParcelUUID, _ error) {
	b, err := hex.DecodeString(strings.ReplaceAll(textOf(value), "-", ""))
	if err != nil || len(b) != len(u) {
		return u, fmt.Errorf("%q is no UUID: give 32 hexadecimal digits", textOf(value))
	}
	return android.ParcelUUID(b), nil
}

func (e *encoder) intent(value json.RawMessage) (i android.Intent, _ error) {
	fields := map[string]func(json.RawMessage) error{
		"action":        into(&i.Action, strictly),
		"data":          into(&i.Data, strictly),
		"type":          into(&i.Type, strictly),
		"identifier":    into(&i.Identifier, strictly),
		"flags":         into(&i.Flags, integerOf[int32](model.Int)),
		"extendedFlags": into(&i.ExtendedFlags, integerOf[int32](model.Int)),
		"package":       into(&i.Package, strictly),
		"component":     into(&i.Component, boxed(e.component)),
		"categories":    into(&i.Categories, strictly),
		"extras":        into(&i.Extras, e.bundle),
		"sourceBounds":  into(&i.SourceBounds, strictly),
		"selector":      into(&i.Selector, boxed(e.intent)),
		"contentUser":   into(&i.ContentUser, strictly),
		"original":      into(&i.Original, boxed(e.intent)),
	}
	err := entries(value, func(key string, value json.RawMessage) error {
		set, ok := fields[key]
		if !ok {
			return fmt.Errorf("an Intent has %s", strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		}
		return set(value)
	})
	return i, err
}

// into leaves the field empty for null.
func into[T any](field *T, parse func(json.RawMessage) (T, error)) func(json.RawMessage) error {
	return func(value json.RawMessage) (err error) {
		if string(value) != "null" {
			*field, err = parse(value)
		}
		return err
	}
}

func boxed[T any](parse func(json.RawMessage) (T, error)) func(json.RawMessage) (*T, error) {
	return func(value json.RawMessage) (*T, error) {
		v, err := parse(value)
		return &v, err
	}
}

// androidValue adds an argument whose type is not AIDL's own.
func (e *encoder) androidValue(t *model.Type, value json.RawMessage) error {
	switch c := classFor(t); {
	case t.Kind == model.AnyList:
		list, err := e.list(value)
		e.add(list.WriteParcel)
		return err
	case t.Kind == model.AnyMap:
		m, err := e.anyMap(value)
		e.add(m.WriteParcel)
		return err
	case c != nil:
		v, err := c.parse(e, value)
		e.present(v)
		return err
	}
	return errNoLayout(t, "only null can be sent")
}

func (e *encoder) present(v classValue) {
	e.word(1)
	e.add(v.WriteParcel)
}

func (e *encoder) typedMap(t *model.Type, value json.RawMessage) error {
	object, _ := strictly[map[string]json.RawMessage](value)
	e.word(int32(len(object)))
	return entries(value, func(key string, value json.RawMessage) error {
		e.add(func(p *binder.Parcel) { p.WriteString(key) })
		return e.value(t.Values, value)
	})
}
