package model

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// search finds the declaration that name means inside scope, or nil.
func (l *loader) search(scope *Decl, name string) (*Decl, error) {
	for _, fullName := range candidates(scope, name) {
		if d, err := l.find(fullName, scope.File); d != nil || err != nil {
			return d, err
		}
	}
	return nil, nil
}

func (l *loader) notFound(scope *Decl, name syntax.Name) error {
	first, _, _ := strings.Cut(name.Text, ".")
	if imported := scope.File.imported(first); imported != "" && l.types[imported] == nil {
		return name.Pos.Errorf("cannot find %s: add -I with the directory that holds %s", imported, pathOf(imported))
	}
	return name.Pos.Errorf("unknown type %s: declare it, or import it and give its directory with -I", name.Text)
}

// candidates returns the full names that name may stand for, best first.
func candidates(scope *Decl, name string) []string {
	first, _, _ := strings.Cut(name, ".")
	for d := scope; d != nil; d = d.Parent {
		if d.nested(first) != nil {
			return []string{d.FullName() + "." + name}
		}
	}
	if imported := scope.File.imported(first); imported != "" {
		return []string{imported + name[len(first):]}
	}
	return []string{qualify(scope.File.Package, name), name}
}

func (f *File) imported(simpleName string) string {
	for _, name := range f.imports {
		if name.Text == simpleName || strings.HasSuffix(name.Text, "."+simpleName) {
			return name.Text
		}
	}
	return ""
}

// find returns nil and no error if there is no such type.
func (l *loader) find(fullName string, from *File) (*Decl, error) {
	if d := l.known(fullName); d != nil {
		return d, nil
	}
	// A nested type lies in the file of its outermost type, which is some prefix of its name.
	for outer := fullName; outer != ""; outer, _ = splitLast(outer) {
		if d := l.types[outer]; d != nil && !d.source.Bodiless {
			return nil, nil
		}
		for _, path := range l.placesOf(outer, from) {
			if _, err := l.read(path); err != nil {
				return nil, err
			}
			if d := l.known(fullName); d != nil || l.types[outer] != nil {
				return d, nil
			}
		}
	}
	return nil, nil
}

func (l *loader) known(fullName string) *Decl {
	if d := l.types[fullName]; d != nil || fullName == "" {
		return d
	}
	outer, name := splitLast(fullName)
	if d := l.known(outer); d != nil {
		return d.nested(name)
	}
	return nil
}

// placesOf returns the existing files that may declare a top-level type.
func (l *loader) placesOf(fullName string, from *File) []string {
	var paths []string
	for _, root := range l.roots {
		paths = append(paths, filepath.Join(root, pathOf(fullName)))
	}
	_, name := splitLast(fullName)
	paths = append(paths, filepath.Join(filepath.Dir(from.Path), pathOf(name)))
	return slices.DeleteFunc(paths, func(path string) bool {
		_, err := os.Stat(path)
		return err != nil && !errors.Is(err, fs.ErrPermission)
	})
}

func pathOf(fullName string) string { return strings.ReplaceAll(fullName, ".", "/") + ".aidl" }

func splitLast(dotted string) (prefix, last string) {
	i := strings.LastIndexByte(dotted, '.')
	return dotted[:max(i, 0)], dotted[i+1:]
}
