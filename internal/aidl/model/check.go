package model

import (
	"errors"
	"slices"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// Closure returns files followed by every other file whose types they use,
// directly or not.
func Closure(files []*File) []*File { return reach(files, (*File).Uses) }

// Uses returns the files of the types that f's fields and methods name, with repeats.
func (f *File) Uses() []*File {
	var files []*File
	for _, d := range f.All() {
		for _, used := range d.Uses() {
			files = append(files, used.File)
		}
	}
	return files
}

// Check returns every fault in files and in their Closure, one a line.
func Check(files []*File) error {
	var faults []error
	for _, file := range Closure(files) {
		for _, d := range file.All() {
			faults = append(faults, d.faults...)
			for _, m := range d.Methods {
				faults = append(faults, m.faults...)
			}
		}
	}
	return joinDistinct(faults)
}

// CheckMethod returns the faults that stand in the way of calling m, a method of d.
// Interfaces that m only passes along are not examined.
func (d *Decl) CheckMethod(m *Method) error {
	faults := slices.Concat(d.faults, m.faults)
	for _, used := range contents(m.Types()) {
		faults = append(faults, used.faults...)
	}
	return joinDistinct(faults)
}

// Carried returns the types of m's result and parameters, and of all fields inside them.
func (m *Method) Carried() []*Type {
	types := m.Types()
	for _, d := range contents(types) {
		types = append(types, d.Types()...)
	}
	return types
}

// contents returns the parcelables, unions and enums that values of these types can hold.
func contents(types []*Type) []*Decl {
	return reach(withoutInterfaces(declsOf(types)), func(d *Decl) []*Decl { return withoutInterfaces(d.Uses()) })
}

func withoutInterfaces(decls []*Decl) []*Decl {
	return slices.DeleteFunc(decls, func(d *Decl) bool { return d.Kind == syntax.Interface })
}

// joinDistinct drops repeats: one bad constant or import is met by all its users.
func joinDistinct(faults []error) error {
	seen := map[string]bool{}
	return errors.Join(slices.DeleteFunc(faults, func(err error) bool {
		repeat := seen[err.Error()]
		seen[err.Error()] = true
		return repeat
	})...)
}

// reach returns start and all that next leads to from there, each once.
func reach[T comparable](start []T, next func(T) []T) []T {
	var found []T
	seen := map[T]bool{}
	visit := func(nodes []T) {
		for _, node := range nodes {
			if !seen[node] {
				seen[node] = true
				found = append(found, node)
			}
		}
	}
	visit(start)
	for i := 0; i < len(found); i++ { //nolint:intrange // found grows
		visit(next(found[i]))
	}
	return found
}
