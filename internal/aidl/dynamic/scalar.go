package dynamic

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/number"
)

func (e *encoder) scalar(t *model.Type, text string) error {
	switch t.Wire() {
	case model.String:
		e.add(func(p *binder.Parcel) { p.WriteString(text) })
	case model.Boolean:
		b, err := strconv.ParseBool(number.Trim(text))
		if err != nil {
			return fmt.Errorf("%q is not a boolean: give true or false", text)
		}
		e.add(func(p *binder.Parcel) { p.WriteBool(b) })
	case model.Char:
		units := utf16.Encode([]rune(text))
		if len(units) != 1 {
			return fmt.Errorf("%q is not a char: give one character", text)
		}
		e.word(int32(units[0]))
	case model.Float, model.Double:
		return e.float(t, text)
	default:
		return e.integer(t, text)
	}
	return nil
}

func (e *encoder) float(t *model.Type, text string) error {
	f, err := parseFloat(t, text)
	if t.Kind == model.Float {
		e.add(func(p *binder.Parcel) { p.WriteFloat32(float32(f)) })
	} else {
		e.add(func(p *binder.Parcel) { p.WriteFloat64(f) })
	}
	return err
}

func parseFloat(t *model.Type, text string) (float64, error) {
	f, err := number.ParseFloat(text, map[model.Kind]int{model.Float: 32, model.Double: 64}[t.Kind])
	if err != nil {
		return 0, fmt.Errorf("%q is not a %v: give a number such as -1.5, within its range", text, t)
	}
	return f, nil
}

func (e *encoder) integer(t *model.Type, text string) error {
	n, err := parseInteger(t, text)
	if t.Wire() == model.Long {
		e.add(func(p *binder.Parcel) { p.WriteInt64(n) })
	} else {
		e.word(int32(n))
	}
	return err
}

// parseInteger takes an enumerator, a decimal number, or a bit pattern such as 0xff.
// A byte may be 128 to 255 too.
func parseInteger(t *model.Type, text string) (int64, error) {
	bits := map[model.Kind]int{model.Byte: 8, model.Int: 32, model.Long: 64}[t.Wire()]
	if n, err := number.ParseInteger(text); err == nil {
		if fitted, err := n.Fit(bits, n.IsPattern || bits == 8); err == nil {
			return fitted, nil
		}
	}
	if t.Kind == model.Enum {
		return parseEnumerator(t.Decl, number.Trim(text))
	}
	highest := int64(math.MaxInt64) >> (64 - bits)
	return 0, fmt.Errorf("%q is no %v: give a whole number from %d to %d", text, t, -highest-1, highest)
}

func parseEnumerator(enum *model.Decl, text string) (int64, error) {
	var names []string
	for _, c := range enum.Constants {
		if c.Name == text {
			return c.Value.Int, nil
		}
		names = append(names, c.Name)
	}
	return 0, fmt.Errorf("%q is no %s: give a number or one of %s", text, enum.Name, strings.Join(names, ", "))
}

// defaultOf returns as JSON the stated default, or that of t if stated is nil.
func defaultOf(t *model.Type, stated *model.Value) string {
	switch {
	case stated != nil:
		return literal(t, *stated)
	case t.Nullable:
		return "null"
	case t.Kind == model.FixedArray:
		elem := defaultOf(t.Elem, nil)
		return "[" + strings.Repeat(elem+",", t.Len-1) + elem + "]"
	case t.Kind == model.Parcelable, t.Kind == model.Union, t.Kind == model.Map, t.Kind == model.AnyMap:
		return "{}"
	case t.Kind == model.AnyList:
		return "[]"
	case t.Elem != nil, t.Wire() <= model.String:
		return literal(t, model.Value{})
	}
	return "null"
}

func literal(t *model.Type, v model.Value) string {
	switch {
	case t.Elem != nil:
		var elems []string
		for _, elem := range v.Elems {
			elems = append(elems, literal(t.Elem, elem))
		}
		return "[" + strings.Join(elems, ",") + "]"
	case t.Kind == model.String:
		return string(appendQuoted(nil, v.Text))
	case t.Kind == model.Char:
		return string(appendQuoted(nil, string(rune(v.Int))))
	case t.Kind == model.Float, t.Kind == model.Double:
		return strconv.FormatFloat(v.Float, 'g', -1, 64)
	}
	return strconv.FormatInt(v.Int, 10)
}
