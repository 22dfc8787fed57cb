package model

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/aidl/aidltest"
)

func TestTypesWithoutABody(t *testing.T) {
	aidltest.Files{
		"a/P.aidl": `package a; import b.Clock; import b.Own; import android.app.ActivityManager; import android.x.IHidden;
			parcelable Twice;
			parcelable P {
				Clock.Alarm nested; b.Clock.Timer second; Twice twice; Slice<P> generic; Slice raw; IOld old; Own own; Point near;
				Account unimported; ActivityManager.RunningTaskInfo inSDK; android.x.Hidden hidden; IHidden callback; CharSequence text;
			}`,
		"a/Twice.aidl": "package a; parcelable Twice;",
		"a/Slice.aidl": `package a; parcelable Slice<T> cpp_header "slice.h";`,
		"a/IOld.aidl":  "package a; interface IOld;",
		"a/Point.aidl": "package a; parcelable Point;",
		"b/Clock.aidl": "package b; parcelable Clock.Alarm; parcelable Clock.Timer;",
	}.Enter(t)
	files, err := Load([]string{"a/Twice.aidl", "a/P.aidl"}, Options{Opaque: []string{"b.Own"}})
	require.NoError(t, err)
	require.NoError(t, Check(files))
	assert.Empty(t, files[0].Decls)
	assert.Equal(t, []*Type{
		{Kind: Opaque, Name: "b.Clock.Alarm"},
		{Kind: Opaque, Name: "b.Clock.Timer"},
		{Kind: Opaque, Name: "a.Twice"},
		{Kind: Opaque, Name: "a.Slice"},
		{Kind: Opaque, Name: "a.Slice"},
		{Kind: Binder, Name: "a.IOld"},
		{Kind: Opaque, Name: "b.Own"},
		{Kind: Opaque, Name: "a.Point"},
		{Kind: Opaque, Name: "android.accounts.Account"},
		{Kind: Opaque, Name: "android.app.ActivityManager.RunningTaskInfo"},
		{Kind: Opaque, Name: "android.x.Hidden", Presumed: true},
		{Kind: Binder, Name: "android.x.IHidden", Presumed: true},
		{Kind: Opaque, Name: CharSequence},
	}, files[1].Decls[0].Types())
}

func TestJavaNulls(t *testing.T) {
	aidltest.Files{"F.aidl": `interface I {
		const String NAME = "a";
		String f(int n, in int[] numbers, in Map<String, P[]> groups, out P filled, inout String[] texts);
		parcelable P { P next; FileDescriptor fd; }
	}`}.Enter(t)
	files, err := Load([]string{"F.aidl"}, Options{JavaNulls: true})
	require.NoError(t, err)
	require.NoError(t, Check(files))
	var types []string
	for _, each := range files[0].Decls[0].Methods[0].Carried() {
		types = append(types, fmt.Sprint(each, " of ", each.Base()))
	}
	assert.Equal(t, []string{
		"@nullable String of @nullable String", "int of int", "@nullable int[] of int", "@nullable Map<String, P[]> of @nullable P",
		"P of P", "String[] of @nullable String", "@nullable P of @nullable P", "FileDescriptor of FileDescriptor",
	}, types)
}

func TestNullableThatMeansNothing(t *testing.T) {
	d, err := loadText(t, `parcelable P { const @nullable String S = "a"; @nullable FileDescriptor fd; @nullable Map<String, FileDescriptor> m; }`)
	require.NoError(t, err)
	assert.Equal(t, &Type{Kind: String}, d.Constants[0].Type)
	assert.Equal(t, &Type{Kind: FileDescriptor}, d.Fields[0].Type)
	assert.Equal(t, &Type{Kind: FileDescriptor}, d.Fields[1].Type.Values)
}

func TestPermissionNames(t *testing.T) {
	for constant, want := range map[string]string{
		"DUMP":                             "android.permission.DUMP",
		"USE_INSTALLER_V2":                 "com.android.permission.USE_INSTALLER_V2",
		"android.Manifest.permission.DUMP": "android.permission.DUMP",
		"org.app.Manifest.permission.RING": "org.app.permission.RING",
		"org.app.RING":                     "org.app.RING",
		"android.net.NetworkStack.PERMISSION_MAINLINE_NETWORK_STACK": "android.permission.MAINLINE_NETWORK_STACK",
	} {
		d, err := loadText(t, `@EnforcePermission("`+constant+`") interface I { void f(); }`)
		require.NoError(t, err)
		assert.Equal(t, []string{want}, d.Methods[0].Permissions)
	}
}
