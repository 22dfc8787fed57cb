// Package dynamic calls a method that is known only from an .aidl file, with
// arguments given as text and results returned as JSON.
package dynamic

import (
	"fmt"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// Method is a method of an interface, ready to be bound to arguments.
type Method struct {
	iface  *model.Decl
	method *model.Method
}

// Load finds a method in the .aidl file at path, looking for imports under
// includes. The name is "method", or "IFoo.method" for an interface other than
// the file's first. Unsupported types in other methods do no harm.
func Load(path string, includes []string, name string) (*Method, error) {
	files, err := model.Load([]string{path}, model.Options{Includes: includes})
	if err != nil {
		return nil, err
	}
	dot := strings.LastIndexByte(name, '.')
	iface, err := findInterface(files[0], name[:max(dot, 0)])
	if err != nil {
		return nil, err
	}
	name = strings.TrimSpace(name[dot+1:])
	var names []string
	for _, m := range slices.Concat(iface.Methods, model.MetaMethods()) {
		if m.Name == name {
			if err := iface.CheckMethod(m); err != nil {
				return nil, err
			}
			if err := checkResults(m); err != nil {
				return nil, err
			}
			return &Method{iface, m}, nil
		}
		names = append(names, m.Name)
	}
	return nil, fmt.Errorf("%s has no method %q; it has %s", iface.Name, name, strings.Join(names, ", "))
}

// checkResults refuses a call that would take effect, and then could not be read.
func checkResults(m *model.Method) error {
	results := []*model.Type{m.Result}
	for _, p := range m.Params {
		if p.Out {
			results = append(results, p.Type)
		}
	}
	for _, t := range results {
		if t != nil && t.Base().Kind == model.Opaque && classFor(t.Base()) == nil {
			return fmt.Errorf("the results of %s: %w", m.Name,
				errNoLayout(t.Base(), fmt.Sprintf("without --aidl, call the code %d to see their bytes", m.Code)))
		}
	}
	return nil
}

func findInterface(file *model.File, name string) (*model.Decl, error) {
	for _, d := range file.All() {
		if d.Kind == syntax.Interface && (name == "" || strings.HasSuffix("."+d.FullName(), "."+name)) {
			return d, nil
		}
	}
	if name == "" {
		return nil, fmt.Errorf("%s declares no interface", file.Path)
	}
	return nil, fmt.Errorf("%s declares no interface %q", file.Path, name)
}

// Descriptor returns the name of the method's interface, as its services report it.
func (m *Method) Descriptor() string { return m.iface.Descriptor }

// Code returns the transaction code.
func (m *Method) Code() uint32 { return m.method.Code }

// Oneway reports whether a call gets no reply.
func (m *Method) Oneway() bool { return m.method.Oneway }

// String returns the signature, as in "void setVal(int val)".
func (m *Method) String() string {
	var params []string
	for _, p := range m.method.Params {
		direction := ""
		switch {
		case p.In && p.Out:
			direction = "inout "
		case p.Out:
			direction = "out "
		}
		params = append(params, fmt.Sprintf("%s%v %s", direction, p.Type, p.Name))
	}
	result := "void"
	if m.method.Result != nil {
		result = m.method.Result.String()
	}
	return fmt.Sprintf("%s %s(%s)", result, m.method.Name, strings.Join(params, ", "))
}
