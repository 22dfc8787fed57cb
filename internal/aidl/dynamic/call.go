package dynamic

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/number"
)

// LookUp finds a service that is named as a binder argument. The Call releases it.
type LookUp func(name string) (*binder.Object, error)

// Call is a method with its arguments.
type Call struct {
	*Method
	arguments encoder
	null      string
}

// Bind checks and converts the arguments; nothing is sent to the service yet.
//
// There is one for each in and inout parameter, and a length for each out T[].
// Numbers, booleans, enumerators and strings are written bare, a binder as a
// service's name, a file as a path to read or a descriptor's number, and
// everything else as JSON. The word null is null, but is refused for text that
// is not @nullable.
func (m *Method) Bind(args []string, lookUp LookUp) (*Call, error) {
	return m.BindWithNull(args, "", lookUp)
}

// BindWithNull is Bind where, unless it is empty, the word null stands for null, and any other text for itself.
func (m *Method) BindWithNull(args []string, null string, lookUp LookUp) (*Call, error) {
	params := slices.DeleteFunc(slices.Clone(m.method.Params), func(p *model.Param) bool { return !p.In && !p.SendsLength() })
	if len(args) != len(params) {
		return nil, m.countError(params, len(args))
	}
	c := &Call{Method: m, arguments: encoder{lookUp: lookUp}, null: null}
	for i, p := range params {
		if err := c.bind(p, args[i]); err != nil {
			c.Close()
			return nil, fmt.Errorf("argument %s: %w", p.Name, err)
		}
	}
	return c, nil
}

func (m *Method) countError(params []*model.Param, given int) error {
	var names []string
	for _, p := range params {
		if p.SendsLength() {
			names = append(names, "the length of "+p.Name)
		} else {
			names = append(names, p.Name)
		}
	}
	if len(names) == 0 {
		return fmt.Errorf("%v needs no arguments, but got %d", m, given)
	}
	return fmt.Errorf("%v needs %d (%s), but got %d arguments", m, len(names), strings.Join(names, ", "), given)
}

func (c *Call) bind(p *model.Param, text string) error {
	t := p.Type
	isText := t.Kind == model.String || t.Name == model.CharSequence
	null := cmp.Or(c.null, "null")
	isNull := strings.TrimSuffix(text, "\r") == null || c.null == "" && !isText && number.Trim(text) == "null"
	switch {
	case isNull && isText && !t.Nullable && c.null == "":
		return errors.New("null could mean no text, or those four letters: add --null=null for the first, or --null=none for the second")
	case isNull:
		return c.arguments.null(t)
	case p.SendsLength():
		return c.bindLength(text)
	case isBare(t, text):
		return c.arguments.value(t, appendQuoted(nil, text))
	}
	var value json.RawMessage
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return fmt.Errorf("write %v as JSON: %w", t, err)
	}
	return c.arguments.value(t, value)
}

// isBare reports whether an argument is taken as it stands, and not as JSON.
func isBare(t *model.Type, text string) bool {
	switch t.Kind {
	case model.Array, model.List, model.FixedArray:
		return t.Packed() && !strings.HasPrefix(text, "[") && !strings.HasPrefix(text, `"`)
	case model.Opaque:
		return classFor(t) == nil || classFor(t).bare
	case model.Parcelable, model.Union, model.Map, model.AnyMap, model.AnyList:
		return false
	}
	return true
}

func (c *Call) bindLength(text string) error {
	length, err := parseInteger(&model.Type{Kind: model.Int}, text)
	if err != nil || length < 0 {
		return fmt.Errorf("%q is not the length of an array: give a number from 0 to %d", text, math.MaxInt32)
	}
	c.arguments.word(int32(length))
	return nil
}

// Close releases the services and closes the files that the arguments name.
func (c *Call) Close() { c.arguments.close() }

// Do calls the method on object.
func (c *Call) Do(ctx context.Context, object *binder.Object) (Results, error) {
	if c.Oneway() {
		return nil, object.Send(ctx, c.Descriptor(), c.Code(), c.arguments.writeTo)
	}
	var results Results
	err := object.Call(ctx, c.Descriptor(), c.Code(), c.arguments.writeTo, func(p *binder.Parcel) {
		r := aidlrt.NewReader(p)
		if c.method.Result != nil {
			results = append(results, Result{returnName, decode(r, c.method.Result)})
		}
		for _, param := range c.method.Params {
			if param.Out {
				results = append(results, Result{param.Name, decode(r, param.Type)})
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return results, nil
}
