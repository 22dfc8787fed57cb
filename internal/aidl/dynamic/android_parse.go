package dynamic

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/number"
)

// typeMark starts the one key of an object that states a value's type: {"$long": 5}.
const typeMark = "$"

// anyValue converts what a Bundle, List or Map holds.
func (e *encoder) anyValue(value json.RawMessage) (android.Value, error) {
	switch value[0] {
	case 'n':
		return nil, nil
	case 't', 'f':
		return android.Bool(value[0] == 't'), nil
	case '"':
		return android.String(textOf(value)), nil
	case '[':
		return e.list(value)
	case '{':
		if name, inner, typed := splitTyped(value); typed {
			return e.typedValue(name, inner)
		}
		return e.bundle(value)
	}
	if bytes.ContainsAny(value, ".eE") {
		return e.typedValue("double", value)
	}
	if small, err := e.typedValue("int", value); err == nil {
		return small, nil
	}
	return e.typedValue("long", value)
}

func splitTyped(value json.RawMessage) (name string, inner json.RawMessage, typed bool) {
	var object map[string]json.RawMessage
	if json.Unmarshal(value, &object) == nil && len(object) == 1 {
		for key, inner := range object {
			if name, typed := strings.CutPrefix(key, typeMark); typed {
				return name, inner, true
			}
		}
	}
	return "", nil, false
}

const plainTypes = "byte, short, int, long, float, double, boolean[], byte[], int[], long[], double[], String[], Parcelable[], IBinder, Map"

func (e *encoder) typedValue(name string, value json.RawMessage) (android.Value, error) {
	switch name {
	case "byte":
		return integerOf[android.Byte](model.Byte)(value)
	case "short":
		return shortOf(value)
	case "int":
		return integerOf[android.Int](model.Int)(value)
	case "long":
		return integerOf[android.Long](model.Long)(value)
	case "float":
		return floatOf[android.Float](model.Float)(value)
	case "double":
		return floatOf[android.Double](model.Double)(value)
	case "boolean[]":
		return listOf[android.Bools](value, strictly[bool])
	case "byte[]":
		return bytesOf(value)
	case "int[]":
		return listOf[android.Ints](value, integerOf[int32](model.Int))
	case "long[]":
		return listOf[android.Longs](value, integerOf[int64](model.Long))
	case "double[]":
		return listOf[android.Doubles](value, floatOf[float64](model.Double))
	case "String[]":
		return listOf[android.Strings](value, strictly[string])
	case "Parcelable[]":
		return listOf[android.Parcelables](value, e.anyValue)
	case "IBinder":
		return token[android.Binder](e, value)
	case "Map":
		return e.anyMap(value)
	}
	var names []string
	for _, c := range classes {
		if shortName(c.name) == name {
			return c.parse(e, value)
		}
		names = append(names, shortName(c.name))
	}
	return nil, fmt.Errorf("%q is no type that can be sent: use %s, %s", typeMark+name, plainTypes, strings.Join(names, ", "))
}

func integerOf[T ~int8 | ~int32 | ~int64](kind model.Kind) func(json.RawMessage) (T, error) {
	return func(value json.RawMessage) (T, error) {
		n, err := parseInteger(&model.Type{Kind: kind}, textOf(value))
		return T(n), err
	}
}

func shortOf(value json.RawMessage) (android.Short, error) {
	if n, err := number.ParseInteger(textOf(value)); err == nil {
		if short, err := n.Fit(16, n.IsPattern); err == nil {
			return android.Short(short), nil
		}
	}
	return 0, fmt.Errorf("%q is no short: give a whole number from -32768 to 32767", textOf(value))
}

func floatOf[T ~float32 | ~float64](kind model.Kind) func(json.RawMessage) (T, error) {
	return func(value json.RawMessage) (T, error) {
		f, err := parseFloat(&model.Type{Kind: kind}, textOf(value))
		return T(f), err
	}
}

func bytesOf(value json.RawMessage) (android.Bytes, error) {
	if value[0] != '"' {
		return listOf[android.Bytes](value, func(element json.RawMessage) (byte, error) {
			b, err := integerOf[int8](model.Byte)(element)
			return byte(b), err
		})
	}
	b, err := hex.DecodeString(textOf(value))
	if err != nil {
		return nil, errors.New("write byte[] as pairs of hexadecimal digits, or as a list of numbers")
	}
	return b, nil
}

// strictly is json.Unmarshal that refuses null, and fields that T does not have.
func strictly[T any](value json.RawMessage) (v T, err error) {
	if string(value) == "null" {
		return v, errors.New("null cannot stand here")
	}
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&v)
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("a JSON %s does not fit here", mismatch.Value)
		if mismatch.Field != "" {
			err = fmt.Errorf("field %s: %w", mismatch.Field, err)
		}
	}
	return v, err
}

func listOf[S ~[]T, T any](value json.RawMessage, element func(json.RawMessage) (T, error)) (S, error) {
	elements, err := strictly[[]json.RawMessage](value)
	if err != nil {
		return nil, errors.New("write it as a list: [A, B]")
	}
	all := make(S, len(elements))
	for i := range elements {
		if all[i], err = element(elements[i]); err != nil {
			return nil, fmt.Errorf("element %d: %w", i, err)
		}
	}
	return all, nil
}

func (e *encoder) list(value json.RawMessage) (android.List, error) {
	return listOf[android.List](value, e.anyValue)
}

// entries calls each for the members of an object, in the order of their keys.
func entries(value json.RawMessage, each func(key string, value json.RawMessage) error) error {
	object, err := strictly[map[string]json.RawMessage](value)
	if err != nil {
		return errors.New(`write it as an object: {"KEY": VALUE}`)
	}
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if err := each(key, object[key]); err != nil {
			return fmt.Errorf("key %q: %w", key, err)
		}
	}
	return nil
}

func (e *encoder) bundle(value json.RawMessage) (android.Bundle, error) {
	b := android.Bundle{}
	return b, entries(value, func(key string, value json.RawMessage) (err error) {
		b[key], err = e.anyValue(value)
		return err
	})
}

// persistable takes objects and lists for the kinds that a PersistableBundle can hold.
func (e *encoder) persistable(value json.RawMessage) (android.PersistableBundle, error) {
	b := android.PersistableBundle{}
	return b, entries(value, func(key string, value json.RawMessage) (err error) {
		switch _, _, typed := splitTyped(value); {
		case value[0] == '[':
			b[key], err = e.uniformArray(value)
		case value[0] == '{' && !typed:
			b[key], err = e.persistable(value)
		default:
			b[key], err = e.anyValue(value)
		}
		return err
	})
}

func (e *encoder) uniformArray(value json.RawMessage) (android.Value, error) {
	candidates := []string{"String[]", "boolean[]", "int[]", "long[]", "double[]"}
	if list, _ := e.list(value); slices.ContainsFunc(list, func(v android.Value) bool { _, ok := v.(android.Double); return ok }) {
		candidates = []string{"double[]"}
	} else if len(list) == 0 {
		candidates = nil
	}
	for _, name := range candidates {
		if array, err := e.typedValue(name, value); err == nil {
			return array, nil
		}
	}
	return nil, errors.New(`give a list of one kind of value, or state its type, as in {"$int[]": []}`)
}

// anyMap takes an object, or a list of pairs for keys that are no strings.
func (e *encoder) anyMap(value json.RawMessage) (m android.Map, err error) {
	if value[0] == '[' {
		return listOf[android.Map](value, func(value json.RawMessage) (android.Entry, error) {
			pair, err := e.list(value)
			if err == nil && len(pair) == 2 {
				return android.Entry{Key: pair[0], Value: pair[1]}, nil
			}
			return android.Entry{}, cmp.Or(err, errors.New("write a pair: [KEY, VALUE]"))
		})
	}
	err = entries(value, func(key string, value json.RawMessage) error {
		v, err := e.anyValue(value)
		m = append(m, android.Entry{Key: android.String(key), Value: v})
		return err
	})
	return m, err
}
