package model

import (
	"slices"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// knownAnnotations are those of Android's compiler. Most concern one language's
// output only. Others are refused, as they might change the wire format.
var knownAnnotations = []string{
	"Backing", "Descriptor", "EnforcePermission", "FixedSize", "Hide", "JavaDefault", "JavaDelegator",
	"JavaDerive", "JavaOnlyImmutable", "JavaOnlyStableParcelable", "JavaPassthrough", "JavaSuppressLint",
	"NdkOnlyStableParcelable", "PermissionManuallyEnforced", "PropagateAllowBlocking", "RequiresNoPermission",
	"RustDerive", "RustOnlyStableParcelable", "SensitiveData", "SuppressWarnings", "SystemApi",
	"UnsupportedAppUsage", "VintfStability", "nullable", "utf8InCpp",
}

func annotation(all []syntax.Annotation, name string) *syntax.Annotation {
	for i := range all {
		if all[i].Name.Text == name {
			return &all[i]
		}
	}
	return nil
}

func checkAnnotations(all []syntax.Annotation) error {
	for _, a := range all {
		i := slices.IndexFunc(knownAnnotations, func(known string) bool { return strings.EqualFold(known, a.Name.Text) })
		switch {
		case i < 0:
			return a.Name.Pos.Errorf("unknown annotation @%s", a.Name.Text)
		case knownAnnotations[i] != a.Name.Text:
			return a.Name.Pos.Errorf("unknown annotation @%s: write @%s", a.Name.Text, knownAnnotations[i])
		}
	}
	return nil
}

// annotationText returns a text parameter of one of d's annotations, or
// fallback if d does not have that annotation.
func (l *loader) annotationText(d *Decl, name, key, fallback string) string {
	a := annotation(d.source.Annotations, name)
	if a == nil {
		return fallback
	}
	if a.Params[key] == nil {
		d.report(a.Name.Pos.Errorf(`@%s needs (%s="...")`, name, key))
		return fallback
	}
	value, err := l.valueOf(d, a.Params[key], &Type{Kind: String})
	if err != nil {
		d.report(err)
		return fallback
	}
	return value.Text
}
