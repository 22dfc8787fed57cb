package gogen

import (
	"cmp"
	"go/token"
	"path"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// place is the Go package of an AIDL package.
type place struct {
	dir        string // relative to the output directory
	name       string
	importPath string
	elsewhere  bool
}

func (o Options) placeOf(file *model.File) place {
	p, pkg := place{name: o.Package}, o.merged(file.Package)
	if o.Package == "" {
		p.dir = directoryOf(pkg)
		p.name = path.Base(p.dir)
	}
	p.importPath = path.Join(o.ImportPath, p.dir)
	for prefix := pkg; prefix != ""; prefix = parentPackage(prefix) {
		root, mapped := o.Elsewhere[prefix]
		if !mapped {
			continue
		}
		if importPath := path.Join(root, directoryOf(pkg[len(prefix):])); importPath != p.importPath {
			return place{importPath: importPath, elsewhere: true}
		}
		break
	}
	return p
}

func parentPackage(pkg string) string { return pkg[:max(strings.LastIndexByte(pkg, '.'), 0)] }

// merged returns the AIDL package whose Go package holds the types of pkg.
func (o Options) merged(pkg string) string {
	for _, parent := range o.Merge {
		if strings.HasPrefix(pkg, parent+".") {
			pkg = parent
		}
	}
	return pkg
}

// specialDirectories mean something to the go command, or are refused in import paths.
var specialDirectories = []string{"aux", "con", "documentation", "init", "internal", "main", "nul", "prn", "testdata", "vendor"}

func directoryOf(aidlPackage string) string {
	parts := strings.FieldsFunc(aidlPackage, func(r rune) bool { return r == '.' })
	for i, part := range parts {
		switch {
		case part[0] == '_':
			parts[i] = "x" + part
		case token.IsKeyword(part), slices.Contains(specialDirectories, part), strings.HasSuffix(part, "_test"):
			parts[i] = part + "_"
		}
	}
	return strings.Join(parts, "/")
}

func isPackageName(name string) bool { return token.IsIdentifier(name) && name != "_" }

// fileName has no underscores, as Go reads build constraints into names like foo_linux.
func (o Options) fileName(file *model.File) string {
	return strings.ToLower(strings.ReplaceAll(o.typeName(file.Decls[0]), "_", "")) + ".aidl.go"
}

func (o Options) checkLayout(named, all []*model.File) error {
	for _, file := range all {
		p, pos := o.placeOf(file), file.Decls[0].Pos
		switch {
		case p.elsewhere && slices.Contains(named, file):
			return pos.Errorf("-map places package %s at %s, which is not where -o writes it", file.Package, p.importPath)
		case file.Package == "" && o.Package == "":
			return pos.Errorf("the file has no package statement: add one, or name the Go package with -package")
		}
	}
	return o.refuseImportCycles(all)
}

// aliasesFor returns names under which a package may be imported, shortest first.
func aliasesFor(aidlPackage string) []string {
	parts := strings.Split(cmp.Or(directoryOf(aidlPackage), "root"), "/")
	var aliases []string
	for i := range slices.Backward(parts) {
		aliases = append(aliases, strings.ToLower(strings.Join(parts[i:], "")))
	}
	return aliases
}
