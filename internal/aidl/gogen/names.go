package gogen

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

func exported(name string) string {
	if name[0] == '_' {
		return "X" + name
	}
	return strings.ToUpper(name[:1]) + name[1:]
}

// typeName joins with an underscore, as protobuf does: without it, Audio.Config
// would clash with AudioConfig in another file.
func (o Options) typeName(d *model.Decl) string {
	if d.Parent != nil {
		return o.typeName(d.Parent) + "_" + d.Name
	}
	return cmp.Or(o.renamed[d], exported(d.Name))
}

func (o Options) constantName(c *model.Constant) string { return o.typeName(c.Owner) + "_" + c.Name }

// vettedMethods are names for which go vet demands the standard library's signature.
var vettedMethods = []string{
	"GobDecode", "GobEncode", "MarshalJSON", "MarshalXML", "ReadByte", "ReadRune",
	"UnmarshalJSON", "UnmarshalXML", "UnreadByte", "UnreadRune", "WriteByte",
}

func methodName(m *model.Method) string { return avoiding(exported(m.Name), vettedMethods) }

func fieldName(f *model.Field) string {
	return avoiding(exported(f.Name), []string{"ParcelableName", "ReadParcel", "WriteParcel"})
}

func avoiding(name string, taken []string) string {
	for slices.Contains(taken, name) {
		name += "_"
	}
	return name
}

// reservedWords may name neither a parameter nor an import: Go's keywords, then
// the predeclared names, packages and variables that generated code uses.
var reservedWords = strings.Fields(`
	break case chan const continue default defer else fallthrough for func go goto if import
	interface map package range return select struct switch type var _ init main
	any append bool byte error false float32 float64 int int8 int32 int64 len make new nil string true uint16 uint32
	aidlrt binder context os strconv
	code ctx err impl object ok opts p r result stub tag v value x zero`)

func isReserved(name string) bool {
	isLoopIndex := strings.TrimRight(name, "0123456789") == "i"
	return isLoopIndex || slices.Contains(reservedWords, name)
}

// harmlessInMethods are reserved words that no proxy or stub method uses where parameters are in scope.
var harmlessInMethods = strings.Fields("code impl init main object ok opts stub tag v value")

// paramNames starts each in lower case, so that it hides no type.
func paramNames(m *model.Method) []string {
	var names []string
	for _, p := range m.Params {
		name := strings.ToLower(p.Name[:1]) + p.Name[1:]
		if isReserved(name) && !slices.Contains(harmlessInMethods, name) {
			name += "_"
		}
		names = append(names, avoiding(name, names))
	}
	return names
}
