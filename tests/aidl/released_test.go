package aidl_test

import (
	"context"
	"go/ast"
	"go/parser"
	gotoken "go/token"
	gotypes "go/types"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/check/types"
	"github.com/go-svcmgr/servicemanager/tests/aidl/gen/released"
)

type releasedMirror struct{ released.UnimplementedITypes }

func (releasedMirror) Extend(_ context.Context, value released.ITypes_Extensible) (released.ITypes_Extensible, error) {
	var extension released.ITypes_Extension
	err := value.Extension.Get(&extension)
	return released.ITypes_Extensible{Extension: aidlrt.NewHolder(&extension)}, err
}

func TestReleasedCodeStillWorks(t *testing.T) {
	sent := released.ITypes_Extension{Before: 6, Token: token}
	extended, err := released.NewITypesProxy(types.NewITypesStub(mirror{})).
		Extend(t.Context(), released.ITypes_Extensible{Extension: aidlrt.NewHolder(&sent)})
	require.NoError(t, err)

	x := types.NewITypesProxy(released.NewITypesStub(releasedMirror{}))
	again, err := x.Extend(t.Context(), types.ITypes_Extensible{Extension: extended.Extension})
	require.NoError(t, err)
	var received released.ITypes_Extension
	require.NoError(t, again.Extension.Get(&received))
	assert.Equal(t, sent, received)

	_, err = x.Binders(t.Context(), nil, nil)
	assert.ErrorIs(t, err, binder.ErrNullPointer)
}

func TestHostReleasedAPIIsKept(t *testing.T) {
	before := declarations(t, "gen/released/*.go")
	require.Contains(t, before, "*ITypesProxy.Chain func(ctx context.Context, head ITypes_Link) error")
	assert.Subset(t, declarations(t, "gen/check/*/*.go"), before)
}

// declarations describes the exported names in some files, as if they were one package.
func declarations(t *testing.T, pattern string) (all []string) {
	qualifier := regexp.MustCompile(`\bother\.`)
	add := func(prefix string, name *ast.Ident, parts ...ast.Expr) {
		text := prefix + name.Name
		for _, part := range parts {
			if part != nil {
				text += " " + gotypes.ExprString(part)
			}
		}
		if name.IsExported() {
			all = append(all, qualifier.ReplaceAllString(text, ""))
		}
	}
	paths, err := filepath.Glob(pattern)
	require.NoError(t, err)
	for _, path := range paths {
		file, err := parser.ParseFile(gotoken.NewFileSet(), path, nil, 0)
		require.NoError(t, err)
		ast.Inspect(file, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.FuncDecl:
				receiver := ""
				if n.Recv != nil {
					receiver = gotypes.ExprString(n.Recv.List[0].Type) + "."
				}
				add(receiver, n.Name, n.Type)
				return false
			case *ast.TypeSpec:
				add("type ", n.Name, n.Type)
			case *ast.ValueSpec:
				add("const ", n.Names[0], append(n.Values, n.Type)...)
			}
			return true
		})
	}
	return all
}
