package model

import (
	_ "embed"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// sdkList has the public parcelables of Android's SDK: on each line a package,
// then its classes. An app's build declares them all, and needs no import for them.
//
//go:embed sdk.txt
var sdkList string

// sdkParcelables maps the full and the simple names in sdkList to full names.
var sdkParcelables = sync.OnceValue(func() map[string]string {
	names := map[string]string{}
	for line := range strings.Lines(sdkList) {
		words := strings.Fields(line)
		for _, class := range words[1:] {
			fullName := words[0] + "." + class
			names[fullName] = fullName
			if outer, simple := splitLast(class); outer == "" || names[simple] == "" {
				names[simple] = fullName
			}
		}
	}
	return names
})

var (
	platformName  = regexp.MustCompile(`^(com\.)?android\.`)
	interfaceName = regexp.MustCompile(`\.I[A-Z]\w*$`)
)

// resolveUndeclared gives a meaning to a name that no file declares.
func (l *loader) resolveUndeclared(scope *Decl, name syntax.Name) (*Type, error) {
	fullNames := candidates(scope, name.Text)
	for _, fullName := range fullNames {
		if slices.Contains(l.Opaque, fullName) {
			return withoutBody(fullName, false), nil
		}
		if inSDK := sdkParcelables()[fullName]; inSDK != "" {
			return withoutBody(inSDK, false), nil
		}
	}
	// Android's hidden types are spread over many repositories. A stable interface
	// can use none without a body, so there a missing file is just that.
	fullName := fullNames[len(fullNames)-1]
	if outer, _ := splitLast(fullName); !platformName.MatchString(fullName) || scope.VINTF || l.hasBody(outer) {
		return nil, l.notFound(scope, name)
	}
	t := withoutBody(fullName, interfaceName.MatchString(fullName))
	t.Presumed = true
	return t, nil
}

func (l *loader) hasBody(fullName string) bool {
	d := l.known(fullName)
	return d != nil && !d.source.Bodiless
}

func withoutBody(fullName string, isInterface bool) *Type {
	if isInterface {
		return &Type{Kind: Binder, Name: fullName}
	}
	return &Type{Kind: Opaque, Name: fullName}
}
