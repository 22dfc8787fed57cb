package model

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const maxFileSize = 4 << 20

// Load reads the files at paths and all that they use. A type a.b.C is looked
// for among those files, then as a/b/C.aidl under each of includes and under
// the top of each file's own tree, then as C.aidl beside the file that names it.
//
// The error covers unreadable files and syntax; Check and Decl.CheckMethod report the rest.
func Load(paths, includes []string) ([]*File, error) {
	for _, dir := range includes {
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("-I %s: no such directory", dir)
		}
	}
	l := &loader{roots: slices.Clone(includes), files: map[string]loaded{}, types: map[string]*Decl{}}
	var files []*File
	var faults []error
	for _, path := range paths {
		file, err := l.read(path)
		switch {
		case err != nil:
			faults = append(faults, err)
		case !slices.Contains(files, file):
			files = append(files, file)
			l.addRootOf(file)
		}
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	for i := 0; i < len(l.queue); i++ { //nolint:intrange // resolving loads more files, which lengthens the queue
		l.resolve(l.queue[i])
	}
	for _, d := range l.queue {
		d.refuseSelfContainment()
	}
	return files, nil
}

type loader struct {
	roots []string
	files map[string]loaded // by absolute path
	types map[string]*Decl  // top-level ones, by full name
	queue []*Decl
	depth int // of the expression being evaluated
}

type loaded struct {
	file *File
	err  error
}

// addRootOf adds the directory above a/b for a file of package a.b that lies there.
func (l *loader) addRootOf(file *File) {
	dir, err := filepath.Abs(filepath.Dir(file.Path))
	if err != nil || file.Package == "" {
		return
	}
	if !strings.HasSuffix(filepath.ToSlash(dir), "/"+strings.ReplaceAll(file.Package, ".", "/")) {
		return
	}
	root := filepath.Join(filepath.Dir(file.Path), strings.Repeat("../", strings.Count(file.Package, ".")+1))
	if !slices.Contains(l.roots, root) {
		l.roots = append(l.roots, root)
	}
}

func (l *loader) read(path string) (*File, error) {
	key, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	result, known := l.files[key]
	if !known {
		var tree *syntax.File
		if tree, result.err = parseFile(path); result.err == nil {
			result.file, result.err = l.declareFile(tree)
		}
		l.files[key] = result
	}
	return result.file, result.err
}

func parseFile(path string) (*syntax.File, error) {
	data, err := textfile.ReadRaw(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	return syntax.Parse(path, data)
}

func (l *loader) declareFile(tree *syntax.File) (*File, error) {
	file := &File{Path: tree.Path, Package: tree.Package, imports: tree.Imports}
	for _, source := range tree.Decls {
		d := l.declare(file, nil, source)
		if other := l.types[d.FullName()]; other != nil {
			return nil, d.Pos.Errorf("%s is already declared at %v", d.FullName(), other.Pos)
		}
		l.types[d.FullName()] = d
		file.Decls = append(file.Decls, d)
	}
	return file, nil
}

// frameworkParcelables are the bodiless types that HALs import. Finding their files would not help.
var frameworkParcelables = []string{
	"android.hardware.HardwareBuffer", "android.os.Bundle", "android.os.PersistableBundle", "android.view.Surface",
}

// lookUp finds the declaration that name means inside scope.
func (l *loader) lookUp(scope *Decl, name syntax.Name) (*Decl, error) {
	for _, fullName := range candidates(scope, name.Text) {
		if d, err := l.find(fullName, scope.File); d != nil || err != nil {
			return d, err
		}
		if slices.Contains(frameworkParcelables, fullName) {
			return nil, bodilessError(name.Pos, syntax.Parcelable, fullName)
		}
	}
	first, _, _ := strings.Cut(name.Text, ".")
	if imported := scope.File.imported(first); imported != "" && l.types[imported] == nil {
		return nil, name.Pos.Errorf("cannot find %s: add -I with the directory that holds %s",
			imported, pathOf(imported))
	}
	return nil, name.Pos.Errorf("unknown type %s: declare it, or import it and give its directory with -I", name.Text)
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
		if l.types[outer] != nil {
			return nil, nil
		}
		for _, path := range l.placesOf(outer, from) {
			if _, err := l.read(path); err != nil {
				return nil, err
			}
			if l.types[outer] != nil {
				return l.known(fullName), nil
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
