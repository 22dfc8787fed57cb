package model

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/aidl/aidltest"
)

// loadText returns the first declaration of text, and the faults in all of it.
func loadText(t *testing.T, text string) (*Decl, error) {
	t.Helper()
	aidltest.Files{"F.aidl": text}.Enter(t)
	files, err := Load([]string{"F.aidl"}, Options{})
	require.NoError(t, err)
	return files[0].Decls[0], Check(files)
}

func TestNamesResolve(t *testing.T) {
	aidltest.Files{
		"src/a/b/P.aidl": `package a.b;
			import c.Far; import c.Far.Inner; import c.Shadow; import android.os.ParcelFileDescriptor;
			parcelable P {
				Far far; Inner inner; Far.Inner dotted; Shadow nestedWins; Near near; a.Up up; U.Tag tag;
				android.os.ParcelFileDescriptor file;
				enum Shadow { A } union U { int a; }
			}`,
		"src/a/b/Near.aidl": "package a.b; parcelable Near { @nullable P back; }",
		"src/a/Up.aidl":     "package a; enum Up { A }",
		"inc/c/Far.aidl":    "package c; @VintfStability parcelable Far { parcelable Inner {} }",
		"inc/c/Shadow.aidl": "package c; parcelable Shadow {}",
	}.Enter(t)
	files, err := Load([]string{"src/a/b/P.aidl", "./src/a/b/P.aidl"}, Options{Includes: []string{"inc"}})
	require.NoError(t, err)
	require.Len(t, files, 1)
	require.NoError(t, Check(files))

	var names []string
	for _, d := range files[0].Decls[0].Uses() {
		names = append(names, d.FullName())
	}
	assert.Equal(t, []string{"c.Far", "c.Far.Inner", "c.Far.Inner", "a.b.P.Shadow", "a.b.Near", "a.Up", "a.b.P.U.Tag"}, names)
	assert.True(t, files[0].Decls[0].Fields[1].Type.Decl.VINTF, "nested types inherit @VintfStability")
	assert.Len(t, Closure(files), 4)
}

func TestLoadErrors(t *testing.T) {
	aidltest.Files{
		"P.aidl":     "package p;\nimport q.Gone;\nparcelable P { Gone gone; Bad bad; Bad again; }",
		"Bad.aidl":   "package p; parcelable Bad { int }",
		"old/P.aidl": "package p; parcelable P {}",
	}.Enter(t)
	files, err := Load([]string{"P.aidl"}, Options{})
	require.NoError(t, err)
	require.EqualError(t, Check(files), "P.aidl:3:16: cannot find q.Gone: add -I with the directory that holds q/Gone.aidl\n"+
		`Bad.aidl:1:33: expected a name, found "}"`)

	_, err = Load([]string{"P.aidl", "old/P.aidl"}, Options{})
	require.EqualError(t, err, "old/P.aidl:1:23: p.P is already declared at P.aidl:3:12")
	_, err = Load([]string{"P.aidl"}, Options{Includes: []string{"nowhere"}})
	require.EqualError(t, err, "-I nowhere: no such directory")
	_, err = Load([]string{"Missing.aidl"}, Options{})
	require.ErrorContains(t, err, "Missing.aidl")
}

func TestRules(t *testing.T) {
	for source, want := range map[string]string{
		"parcelable P { Map<int, String> m; }":                                      "1:16: a Map's keys are strings",
		"parcelable P { Map<String, int> m; }":                                      "1:28: a Map cannot hold int",
		"parcelable P { Map[] m; }":                                                 "1:16: an array cannot hold lists or maps",
		"parcelable P { List<P, P> l; }":                                            "1:16: List takes one element type",
		"interface I { void f(out CharSequence s); }":                               "1:39: s cannot be out",
		"interface I { @EnforcePermission void f(); }":                              "1:15: @EnforcePermission needs",
		"interface I { @EnforcePermission(allOf={}) void f(); }":                    "1:15: @EnforcePermission needs",
		`interface I { @EnforcePermission(allOf={"A"}, anyOf={"B"}) void f(); }`:    "1:15: @EnforcePermission needs",
		`@EnforcePermission("A") interface I { @EnforcePermission("B") void f(); }`: "1:39: I has @EnforcePermission already",
		"import android.hal.Gone; @VintfStability parcelable P { Gone g; }":         "1:57: cannot find android.hal.Gone",
		"package android.x; parcelable P { P.Gone g; }":                             "1:35: unknown type P.Gone",
		"package android.x; parcelable P { Strng s; }":                              "1:35: unknown type Strng",
		"parcelable P { List<int> l; }":                                             "1:21: a List cannot hold int",
		"parcelable P { List<String>[] l; }":                                        "1:16: an array cannot hold lists",
		"parcelable P { int[][] a; }":                                               "1:16: an array of several dimensions needs a size",
		"parcelable P { int[0] a; }":                                                "1:20: a fixed-size array must have 1 to",
		"parcelable P { int[9999][9999] a; }":                                       "1:20: a fixed-size array must have 1 to",
		"parcelable P { @nullable int a; }":                                         "1:16: int cannot be @nullable",
		"parcelable P { @Nullable String a; }":                                      "1:16: unknown annotation @Nullable: write @nullable",
		"@Packed parcelable P {}":                                                   "1:1: unknown annotation @Packed",
		"parcelable P { void a; }":                                                  "1:16: void can only be",
		"parcelable P { Strng a; }":                                                 "1:16: unknown type Strng",
		"parcelable P { String<P> a; }":                                             "1:16: String takes no type arguments",
		"parcelable P<T> { T a; }":                                                  "1:19: type parameter T has no wire format",
		"parcelable P<T> { @nullable P a; }":                                        "1:29: P takes 1 type arguments, not 0",
		"parcelable P { int a; long a; }":                                           "1:28: field a is already declared",
		"parcelable P { P[1] self; }":                                               "1:21: P contains itself through self",
		"union U { P p; } parcelable P { U u; }":                                    "1:13: U contains itself through p",
		"parcelable a.P {}":                                                         "1:12: a.P cannot have a dot",
		"union U {}":                                                                "1:7: union U needs at least one field",
		"union U { int a; enum Tag { A } }":                                         "1:23: type Tag is already declared",
		"union U { ParcelableHolder h; }":                                           "1:11: ParcelableHolder can only be a field of a parcelable",
		`@Backing(type="char") enum E { A }`:                                        `1:28: enum E is backed by "char"`,
		`@Backing("int") enum E { A }`:                                              `1:1: @Backing needs (type="...")`,
		"interface I { void f(); int f(); }":                                        "1:29: method f is already declared",
		"interface I { void f(int a, int a); }":                                     "1:33: parameter a is already declared",
		"interface I { void f() = 1; void g(); }":                                   "1:34: give a transaction id to every method",
		"interface I { void f() = 1; void g() = 1; }":                               "1:34: f and g have the same transaction id",
		"interface I { void f() = 16777115; }":                                      "1:26: transaction id 16777115 is not between 0 and 16777114",
		"interface I { oneway int f(); }":                                           "1:22: oneway method f gets no reply",
		"oneway interface I { void f(out int[] a); }":                               "1:39: oneway method f gets no reply",
		"interface I { void f(out String s); }":                                     "1:33: s cannot be out",
		"interface I { void f(out ParcelFileDescriptor s); }":                       "1:47: s cannot be out",
		"interface I { int getInterfaceVersion(); }":                                "1:19: the method name getInterfaceVersion is reserved",
	} {
		t.Run(source, func(t *testing.T) {
			_, err := loadText(t, source)
			assert.ErrorContains(t, err, "F.aidl:"+want)
		})
	}
}

func TestMethodsAreCheckedApart(t *testing.T) {
	d, err := loadText(t, `@Descriptor("old.IName") interface I {
		I fine(); void direct(in Missing m); void indirect(in P[] p); int last();
		parcelable P { Unknown u; }
	}`)
	require.Error(t, err)
	assert.Equal(t, "old.IName", d.Descriptor)
	require.NoError(t, d.CheckMethod(d.Methods[0]))
	require.ErrorContains(t, d.CheckMethod(d.Methods[1]), "Missing")
	require.ErrorContains(t, d.CheckMethod(d.Methods[2]), "Unknown")
	assert.EqualValues(t, 4, d.Methods[3].Code, "faulty methods keep their codes")
}
