// Package gogen writes Go for AIDL declarations, one Go file for each .aidl file.
//
// What it writes for a file depends on the names and kinds of the types that the
// file uses, never on which other files are in the same run.
package gogen

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// Options are aidl2go's flags.
type Options struct {
	ImportPath string            // of the output directory; may be empty if no package imports another
	Package    string            // if set, everything goes into one Go package of this name
	Elsewhere  map[string]string // AIDL package (with those below it) to the import path of its existing Go code
	Merge      []string          // AIDL packages whose Go package also holds those below them
	Deps       bool              // also write the files that the named ones use
	Short      bool              // add NewStub, NewProxy, Proxy and Descriptor
	Version    int32             // of the named files' interfaces, 0 if unversioned
	Hash       string
}

// Output is one Go file.
type Output struct {
	Path   string // relative to the output directory, with slashes
	Source []byte
}

// Generate returns the Go for files, or every reason why it cannot.
func Generate(files []*model.File, opts Options) ([]Output, error) {
	if err := errors.Join(opts.check(), model.Check(files)); err != nil {
		return nil, err
	}
	all := model.Closure(files)
	if err := opts.checkLayout(files, all); err != nil {
		return nil, err
	}
	var outputs []Output
	var faults []error
	scopes := map[string]scope{}
	// Files that are not asked for are rendered too: their names may clash with ours.
	for _, file := range all {
		place, named := opts.placeOf(file), slices.Contains(files, file)
		if place.elsewhere {
			continue
		}
		if scopes[place.dir] == nil {
			scopes[place.dir] = scope{}
		}
		output, err := render(file, opts.forFile(named), scopes[place.dir])
		faults = append(faults, err)
		if named || opts.Deps {
			outputs = append(outputs, output)
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	return outputs, nil
}

func (o Options) check() error {
	if o.Package != "" && !isPackageName(o.Package) {
		return fmt.Errorf("-package %q is not a Go package name: use letters and digits", o.Package)
	}
	return nil
}

// forFile drops the options that apply only to files named on the command line.
func (o Options) forFile(named bool) Options {
	if !named {
		o.Short, o.Version, o.Hash = false, 0, ""
	}
	return o
}

// scope holds the Go names of one package or type, and the AIDL that each comes from.
type scope map[string]model.Member

func (s scope) claim(goName string, m model.Member) error {
	if other, taken := s[goName]; taken {
		return m.Pos.Errorf("%s and %s (%v) both need the name %s in Go: rename one, or keep their packages apart",
			m.Name, other.Name, other.Pos, goName)
	}
	s[goName] = m
	return nil
}

func render(file *model.File, opts Options, names scope) (Output, error) {
	g := newGenerator(file, opts, names)
	g.claim(fileName(file), file.Decls[0].Member)
	for _, d := range file.All() {
		switch d.Kind {
		case syntax.Interface:
			g.iface(d)
		case syntax.Parcelable:
			g.parcelable(d)
		case syntax.Union:
			g.union(d)
		case syntax.Enum:
			g.enum(d)
		}
		g.constants(d)
	}
	return g.finish()
}
