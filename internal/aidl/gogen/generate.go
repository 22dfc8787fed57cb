// Package gogen writes Go for AIDL declarations, one Go file for each .aidl file.
//
// What it writes for a file depends on the names and kinds of the types that the
// file uses, never on which other files are in the same run. The one exception
// is namesakes in one Go package, which a run that writes them all tells apart.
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
	Types      map[string]GoType // by the full name of a parcelable without a body
	Strict     bool              // what would be a warning is an error

	renamed map[*model.Decl]string // namesakes
}

// Output is one Go file.
type Output struct {
	Path   string // relative to the output directory, with slashes
	Source []byte
}

// Generate returns the Go for files and warnings about it, or every reason why it cannot.
func Generate(files []*model.File, opts Options) (outputs []Output, warnings []string, err error) {
	files = slices.DeleteFunc(slices.Clone(files), func(f *model.File) bool { return len(f.Decls) == 0 })
	all := model.Closure(files)
	if err := errors.Join(opts.check(all), model.Check(files)); err != nil {
		return nil, nil, err
	}
	if err := opts.checkLayout(files, all); err != nil {
		return nil, nil, err
	}
	all = slices.DeleteFunc(all, func(f *model.File) bool { return opts.placeOf(f).elsewhere })
	written := files
	if opts.Deps {
		written = all
	}
	if opts.Strict {
		if err := opts.refuseGaps(written); err != nil {
			return nil, nil, err
		}
	}
	if len(written) == len(all) {
		opts.renamed = map[*model.Decl]string{}
		opts.prefixNamesakes(files, all)
		opts.avoidDerivedNames(all)
	}
	outputs, err = opts.renderAll(files, all)
	return outputs, opts.warnings(written), err
}

func (o Options) renderAll(files, all []*model.File) ([]Output, error) {
	var outputs []Output
	var faults []error
	scopes := map[string]scope{}
	// Files that are not asked for are rendered too: their names may clash with ours.
	for _, file := range all {
		place, named := o.placeOf(file), slices.Contains(files, file)
		if scopes[place.dir] == nil {
			scopes[place.dir] = scope{}
		}
		g := render(file, o.forFile(named), scopes[place.dir])
		faults = append(faults, g.faults...)
		if len(faults) == 0 && (named || o.Deps) {
			output, err := g.finish()
			if err != nil {
				return nil, err
			}
			outputs = append(outputs, output)
		}
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	return outputs, nil
}

func (o Options) check(all []*model.File) error {
	if o.Package != "" && !isPackageName(o.Package) {
		return fmt.Errorf("-package %q is not a Go package name: use letters and digits", o.Package)
	}
	for _, file := range all {
		for _, d := range file.All() {
			if _, mapped := o.Types[d.FullName()]; mapped {
				return d.Pos.Errorf("-type is for parcelables without a body, but %s has one: to use existing Go for its package, give -map", d.FullName())
			}
		}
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
		cure := "rename one"
		if m.Pos.File != other.Pos.File {
			cure = "rename one, keep their packages apart, or write namesakes in one run with -deps"
		}
		return m.Pos.Errorf("%s and %s (%v) both need the name %s in Go: %s", m.Name, other.Name, other.Pos, goName, cure)
	}
	s[goName] = m
	return nil
}

func render(file *model.File, opts Options, names scope) *generator {
	g := newGenerator(file, opts, names)
	g.claim(g.fileName(file), file.Decls[0].Member)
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
	return g
}
