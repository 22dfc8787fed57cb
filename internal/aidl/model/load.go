package model

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
	"github.com/go-svcmgr/servicemanager/internal/textfile"
)

const maxFileSize = 4 << 20

// Options say where types are found and what they mean.
type Options struct {
	Includes  []string // directories to search
	Opaque    []string // full names of parcelables without a body, which then need no file
	JavaNulls bool     // whatever Java can leave null is @nullable
}

// Load reads the files at paths and all that they use. A type a.b.C is looked
// for among those files, then as a/b/C.aidl under each of the Includes and
// under the top of each file's own tree, then as C.aidl beside the file that names it.
//
// The error covers unreadable files and syntax; Check and Decl.CheckMethod report the rest.
func Load(paths []string, opts Options) ([]*File, error) {
	for _, dir := range opts.Includes {
		if info, err := os.Stat(dir); err != nil || !info.IsDir() {
			return nil, fmt.Errorf("-I %s: no such directory", dir)
		}
	}
	l := &loader{Options: opts, roots: slices.Clone(opts.Includes), files: map[string]loaded{}, types: map[string]*Decl{}}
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
	Options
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
		// A name may be announced without a body any number of times.
		switch other := l.types[d.FullName()]; {
		case source.Bodiless:
			l.types[d.FullName()] = cmp.Or(other, d)
		case other != nil && !other.source.Bodiless:
			return nil, d.Pos.Errorf("%s is already declared at %v", d.FullName(), other.Pos)
		default:
			l.types[d.FullName()] = d
			file.Decls = append(file.Decls, d)
		}
	}
	return file, nil
}
