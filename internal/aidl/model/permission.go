package model

import (
	"cmp"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/syntax"
)

// resolvePermissions reads the @EnforcePermission of m, or of its interface.
func (l *loader) resolvePermissions(d *Decl, m *Method, source *syntax.Method) error {
	own, shared := annotation(source.Result.Annotations, "EnforcePermission"), annotation(d.source.Annotations, "EnforcePermission")
	a := cmp.Or(own, shared)
	if a == nil {
		return nil
	}
	if own != nil && shared != nil {
		return own.Name.Pos.Errorf("%s has @EnforcePermission already: put it on the interface or on its methods", d.Name)
	}
	list := cmp.Or(a.Params["allOf"], a.Params["anyOf"])
	if one := a.Params["value"]; one != nil {
		list = &syntax.Expr{Kind: syntax.List, Operands: []*syntax.Expr{one}}
	}
	if len(a.Params) != 1 || list == nil || len(list.Operands) == 0 {
		return a.Name.Pos.Errorf(`@EnforcePermission needs ("NAME"), (allOf={"A", "B"}) or (anyOf={"A", "B"})`)
	}
	names, err := l.valueOf(d, list, &Type{Kind: Array, Elem: &Type{Kind: String}})
	for _, name := range names.Elems {
		m.Permissions = append(m.Permissions, permissionName(name.Text))
	}
	m.AnyPermission = a.Params["anyOf"] != nil
	return err
}

// unusualPermissions are the packages of those constants in android.Manifest.permission that are not Android's own.
var unusualPermissions = map[string]string{
	"ADD_VOICEMAIL": "com.android.voicemail", "READ_VOICEMAIL": "com.android.voicemail", "WRITE_VOICEMAIL": "com.android.voicemail",
	"READ_HISTORY_BOOKMARKS": "com.android.browser", "WRITE_HISTORY_BOOKMARKS": "com.android.browser",
	"INSTALL_SHORTCUT": "com.android.launcher", "UNINSTALL_SHORTCUT": "com.android.launcher", "SET_ALARM": "com.android.alarm",
	"INSTALL_EXISTING_PACKAGES": "com.android", "USE_INSTALLER_V2": "com.android", "USE_SYSTEM_DATA_LOADERS": "com.android",
}

// permissionName returns the value of the Java constant that the annotation
// names. One that follows no convention is taken to be the value itself.
func permissionName(constant string) string {
	switch class, name := splitLast(constant); class {
	case "", "android.Manifest.permission":
		return cmp.Or(unusualPermissions[name], "android") + ".permission." + name
	case "android.net.NetworkStack":
		return "android.permission." + strings.TrimPrefix(name, "PERMISSION_")
	}
	return strings.Replace(constant, ".Manifest.permission.", ".permission.", 1)
}
