package gogen

import (
	"bytes"
	"fmt"
	"go/format"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

const (
	modulePath  = "github.com/go-svcmgr/servicemanager"
	binderPath  = modulePath + "/binder"
	runtimePath = binderPath + "/aidlrt"
	androidPath = modulePath + "/android"
)

// generator builds one Go file.
type generator struct {
	Options
	file    *model.File
	place   place
	names   scope
	body    bytes.Buffer
	imports map[string]string // path to alias, empty if it needs none
	taken   []string          // names that no further import can have
	loops   int               // how many enclose the next statement
	faults  []error
}

func newGenerator(file *model.File, opts Options, names scope) *generator {
	g := &generator{Options: opts, file: file, place: opts.placeOf(file), names: names, imports: map[string]string{}}
	for _, d := range file.All() {
		for _, m := range d.Methods {
			g.taken = append(g.taken, paramNames(m)...)
		}
	}
	return g
}

// text adds code. Indentation is left to gofmt.
func (g *generator) text(format string, args ...any) { fmt.Fprintf(&g.body, format, args...) }

func (g *generator) line(format string, args ...any) { g.text(format+"\n", args...) }

// block adds "head {", what body adds, and "}".
func (g *generator) block(head string, body func()) {
	g.line("%s {", head)
	body()
	g.line("}")
}

// loop adds a loop over an array or slice, and gives body its element.
func (g *generator) loop(array string, body func(element string)) {
	index := "i"
	if g.loops++; g.loops > 1 {
		index = fmt.Sprint("i", g.loops)
	}
	g.block("for "+index+" := range "+array, func() { body(operand(array) + "[" + index + "]") })
	g.loops--
}

// operand makes an expression fit to be indexed or selected from.
func operand(expr string) string {
	if strings.HasPrefix(expr, "*") {
		return "(" + expr + ")"
	}
	return expr
}

// doc adds an AIDL comment as a Go one.
func (g *generator) doc(lines []string) {
	for _, line := range lines {
		line = strings.Map(printable, line)
		if reason, ok := strings.CutPrefix(line, "@deprecated"); ok {
			g.line("//")
			line = "Deprecated:" + reason
		}
		if strings.HasPrefix(strings.TrimSpace(line), "+build") {
			line = "'" + line // or Go would take it for a build constraint
		}
		g.line("// %s", line)
	}
}

func printable(r rune) rune {
	if r == '\t' || unicode.IsGraphic(r) {
		return r
	}
	return -1
}

// declare claims the Go name of d and adds its comment.
func (g *generator) declare(d *model.Decl) string {
	name := g.claim(g.typeName(d), d.Member)
	g.line("\n// %s is the AIDL %s %s.", name, d.Kind, d.FullName())
	if len(d.Doc) > 0 {
		g.line("//")
		g.doc(d.Doc)
	}
	return name
}

// claim reserves a name in the Go package.
func (g *generator) claim(name string, m model.Member) string { return g.claimIn(g.names, name, m) }

func (g *generator) claimIn(names scope, name string, m model.Member) string {
	// One clash of types brings many of the names derived from them.
	if err := names.claim(name, m); err != nil && len(g.faults) == 0 {
		g.faults = append(g.faults, err)
	}
	return name
}

// need imports packages that go by their own names.
func (g *generator) need(paths ...string) {
	for _, importPath := range paths {
		g.imports[importPath] = ""
	}
}

// qualifier returns what must precede the names that belong to d.
func (g *generator) qualifier(d *model.Decl) string {
	p := g.placeOf(d.File)
	if p == g.place {
		return ""
	}
	if g.imports[p.importPath] == "" && !p.elsewhere && g.ImportPath == "" {
		g.faults = append(g.faults, g.file.Decls[0].Pos.Errorf(
			"cannot import the Go package of %s, as no go.mod lies above the output directory: give -import-path", d.FullName()))
	}
	return g.importAs(p.importPath, aliasesFor(g.merged(d.File.Package)))
}

// importAs imports a package under the first of choices that is free, and returns that and a dot.
func (g *generator) importAs(importPath string, choices []string) string {
	if g.imports[importPath] == "" {
		g.imports[importPath] = g.newAlias(choices)
	}
	return g.imports[importPath] + "."
}

func (g *generator) newAlias(choices []string) string {
	alias := avoiding(choices[0]+"_", g.taken)
	if i := slices.IndexFunc(choices, func(c string) bool { return !isReserved(c) && !slices.Contains(g.taken, c) }); i >= 0 {
		alias = choices[i]
	}
	g.taken = append(g.taken, alias)
	return alias
}

func (g *generator) finish() (Output, error) {
	source := append(g.preamble(), g.body.Bytes()...)
	// gofmt rewrites doc comments, and may rewrite its own result once more.
	for range 3 {
		formatted, err := format.Source(source)
		if err != nil {
			return Output{}, g.file.Decls[0].Pos.Errorf("aidl2go has a bug, as it wrote Go that does not parse: %v", err)
		}
		if bytes.Equal(formatted, source) {
			break
		}
		source = formatted
	}
	return Output{Path: path.Join(g.place.dir, g.fileName(g.file)), Source: source}, nil
}

func (g *generator) preamble() []byte {
	var standard, others string
	for _, importPath := range slices.Sorted(maps.Keys(g.imports)) {
		spec := fmt.Sprintf("%s %q\n", g.imports[importPath], importPath)
		if g.imports[importPath] == "" && !strings.Contains(importPath, ".") {
			standard += spec
		} else {
			others += spec
		}
	}
	return fmt.Appendf(nil, "// Code generated by aidl2go from %s. DO NOT EDIT.\n\npackage %s\n\nimport (\n%s\n%s)\n",
		strings.Map(printable, filepath.Base(g.file.Path)), g.place.name, standard, others)
}
