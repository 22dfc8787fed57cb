// Package tomlfile reads TOML strictly, into values that know their file and
// line, so that a fault found at any later stage can still be placed.
//
//	doc, err := tomlfile.Read(path, 1<<20)
//	err = doc.CheckKeys("service")
//	services, err := doc.Get("service").List()
//	unit, err := services[0].Get("unit").Text()
package tomlfile

import (
	"slices"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

// Kind is the type of a value.
type Kind uint8

// The kinds. Other stands for floats, dates and times, which no file here uses.
const (
	Missing Kind = iota
	Table
	List
	Text
	Integer
	Bool
	Other
)

func (k Kind) String() string {
	return [...]string{"nothing", "a table", "a list", "a string", "an integer", "true or false", "a fraction, date or time"}[k]
}

// Value is a table, a list or a single value. Its errors are *textfile.Error.
type Value struct {
	Kind Kind
	Key  string // for an item of a list, the list's key
	File string
	Line int // for a Missing value, its table's line

	text    string
	items   []*Value // of a list, or of a table in the file's order
	byKey   map[string]*Value
	defined origin
}

// Errorf returns an error placed at the value.
func (v *Value) Errorf(format string, args ...any) error {
	return textfile.Errorf(v.File, v.Line, format, args...)
}

// Get returns a table's value for key. It is never nil: an absent one is of kind Missing.
func (v *Value) Get(key string) *Value {
	if child := v.byKey[key]; child != nil {
		return child
	}
	return &Value{Key: key, File: v.File, Line: v.Line}
}

// CheckKeys fails unless v is a table with no other keys than the known ones.
func (v *Value) CheckKeys(known ...string) error {
	if err := v.expect(Table); err != nil {
		return err
	}
	for _, child := range v.items {
		if !slices.Contains(known, child.Key) {
			return child.Errorf("unknown key %q; the keys here are: %s", child.Key, strings.Join(known, ", "))
		}
	}
	return nil
}

// Entries returns a table's values in the file's order, and none for a Missing value.
func (v *Value) Entries() ([]*Value, error) { return v.children(Table) }

// List returns the items of an array or of [[tables]], and none for a Missing value.
func (v *Value) List() ([]*Value, error) {
	if v.Kind == Table {
		return nil, v.Errorf("%q must be a list; start each entry with [[%s]], in double brackets", v.Key, v.Key)
	}
	return v.children(List)
}

func (v *Value) children(kind Kind) ([]*Value, error) {
	if v.Kind == Missing {
		return nil, nil
	}
	if err := v.expect(kind); err != nil {
		return nil, err
	}
	return v.items, nil
}

// Text returns a string.
func (v *Value) Text() (string, error) {
	if err := v.expect(Text); err != nil {
		return "", err
	}
	return v.text, nil
}

// Int returns an integer.
func (v *Value) Int() (int64, error) {
	if err := v.expect(Integer); err != nil {
		return 0, err
	}
	// The parser has refused leading zeros, so base 0 reads what TOML means.
	n, err := strconv.ParseInt(v.text, 0, 64)
	if err != nil {
		return 0, v.Errorf("%s is out of range for %q", v.text, v.Key)
	}
	return n, nil
}

// Bool returns true or false.
func (v *Value) Bool() (bool, error) {
	return v.Kind == Bool && v.text == "true", v.expect(Bool)
}

func (v *Value) expect(kind Kind) error {
	switch {
	case v.Kind == kind:
		return nil
	case v.Kind == Missing:
		return v.Errorf("%q is missing; set it to %v", v.Key, kind)
	case kind == List:
		return v.Errorf("%q needs a list, not %v; put it in [brackets]", v.Key, v.Kind)
	}
	return v.Errorf("%q needs %v, not %v", v.Key, kind, v.Kind)
}
