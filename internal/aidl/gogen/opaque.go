package gogen

import (
	"go/token"
	"path"
	"regexp"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/known"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

// GoType names a type that is not generated.
type GoType struct {
	importPath string // empty for one in the package of the code that uses it
	name       string
}

var (
	importPathForm = regexp.MustCompile(`^[\w~+-][\w.~+-]*(/[\w.~+-]+)*$`)
	notInAlias     = regexp.MustCompile(`^[^a-z]+|[^a-z0-9]`)
)

// ParseGoType reads "example.com/gate.Ticket", or "Ticket".
func ParseGoType(text string) (t GoType, ok bool) {
	dot := strings.LastIndexByte(text, '.')
	t = GoType{text[:max(dot, 0)], text[dot+1:]}
	return t, token.IsIdentifier(t.name) && token.IsExported(t.name) && (dot < 0 || importPathForm.MatchString(t.importPath))
}

// mapped returns the Go type of a parcelable without a body: the user's, or else the library's.
func (o Options) mapped(aidlName string) (GoType, bool) {
	if t, ok := o.Types[aidlName]; ok {
		return t, true
	}
	name, ok := known.GoName(aidlName)
	return GoType{androidPath, name}, ok
}

func (o Options) unmapped(t *model.Type) bool {
	_, ok := o.mapped(t.Name)
	return t.Kind == model.Opaque && !ok
}

func (g *generator) opaqueType(t *model.Type) string {
	if goType, ok := g.mapped(t.Name); ok {
		return g.qualified(goType)
	}
	return "*aidlrt.Unmapped"
}

func (g *generator) qualified(t GoType) string {
	if t.importPath == "" || t.importPath == g.place.importPath {
		return t.name
	}
	alias := notInAlias.ReplaceAllString(strings.ToLower(path.Base(t.importPath)), "")
	if alias == "" {
		alias = "mapped"
	}
	return g.importAs(t.importPath, []string{alias}) + t.name
}
