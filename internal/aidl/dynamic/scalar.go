package dynamic

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func (e *encoder) scalar(t *model.Type, text string) error {
	switch t.Wire() {
	case model.String:
		e.add(func(p *binder.Parcel) { p.WriteString(text) })
	case model.Boolean:
		b, err := strconv.ParseBool(text)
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
	bits, write := 64, (*binder.Parcel).WriteFloat64
	if t.Kind == model.Float {
		bits, write = 32, func(p *binder.Parcel, f float64) { p.WriteFloat32(float32(f)) }
	}
	f, err := strconv.ParseFloat(text, bits)
	if err != nil {
		return fmt.Errorf("%q is not a %v: give a number such as -1.5, within its range", text, t)
	}
	e.add(func(p *binder.Parcel) { write(p, f) })
	return nil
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

// parseInteger takes an enumerator, a decimal number, or a bit pattern in hexadecimal.
// A byte may be 128 to 255 too.
func parseInteger(t *model.Type, text string) (int64, error) {
	bits := map[model.Kind]int{model.Byte: 8, model.Int: 32, model.Long: 64}[t.Wire()]
	if n, err := strconv.ParseInt(text, 10, bits); err == nil {
		return n, nil
	}
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}
	if n, err := strconv.ParseUint(digits, base, bits); err == nil && (isHex || bits == 8) {
		return int64(n) << (64 - bits) >> (64 - bits), nil
	}
	if t.Kind == model.Enum {
		return parseEnumerator(t.Decl, text)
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
	case t.Kind == model.Parcelable, t.Kind == model.Union:
		return "{}"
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
