package main

import (
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/internal/aidl/aidltest"
)

var project = aidltest.Files{
	"go.mod":                          "// A comment.\nmodule \"example.com/phone\" // another\n",
	"src/vendor/acme/ILed_linux.aidl": "package vendor.acme; import lib.type.Color; /** Blinks. */ interface ILed_linux { void set(Color color); }",
	"src/lib/type/Color.aidl":         "package lib.type; enum Color { RED }",
	"src/aidl_api/1/Color.aidl":       "package lib.type; enum Color { OLD }",
	"loop/a/A.aidl":                   "package a; parcelable A { a.b.B b; }",
	"loop/a/b/B.aidl":                 "package a.b; parcelable B { @nullable a.A a; }",
	"Two.aidl":                        "package two; interface IOne {} interface ITwo {}",
	"Clash.aidl":                      "package p; interface IFoo {}\nparcelable IFooProxy {}",
	"Unimplemented.aidl":              "package p; interface IFoo {}\nparcelable UnimplementedIFoo {}",
	"Case.aidl":                       "package p; parcelable P { int a; int A; }",
	"Bare.aidl":                       "interface IBare {}",
	"knot/K.aidl":                     "package k.a; parcelable K { k.b.L l; m.x.M m; }",
	"knot/L.aidl":                     "package k.b; parcelable L { @nullable k.a.K k; }",
	"knot/M.aidl":                     "package m.x; parcelable M { m.y.N n; }",
	"knot/N.aidl":                     "package m.y; parcelable N { @nullable m.x.M m; }",
	"same/a/x/Info.aidl":              "package a.x; parcelable Info { b.x.Info b; c.Info c; }",
	"same/b/x/Info.aidl":              "package b.x; parcelable Info {}",
	"same/c/Info.aidl":                "package c; parcelable Info {}",
	"gate/Ticket.aidl":                "package demo; parcelable Ticket;",
	"gate/IGate.aidl": `package demo; import android.app.IHidden; interface IGate {
		int count(); void admit(in Ticket ticket); void watch(IHidden watcher); void stamp(in Pass pass, in Bundle extras);
		parcelable Pass { Ticket[] tickets; Location where; } }`,
	"Guarded.aidl": `package p; @EnforcePermission("X") interface I { void f(); }`,
	"Broken.aidl":  "package p;\ninterface I {\n\tvoid f()\n}",
}

const led = "src/vendor/acme/ILed_linux.aidl"

func aidl2go(args string) (status int, output string) {
	var out strings.Builder
	return run(strings.Fields(args), &out, &out), out.String()
}

// generate returns the files that a successful run leaves under gen.
func generate(t *testing.T, args string) map[string]string {
	t.Helper()
	require.NoError(t, os.RemoveAll("gen"))
	status, output := aidl2go(args + " -o gen")
	require.Zero(t, status, output)
	files := map[string]string{}
	require.NoError(t, fs.WalkDir(os.DirFS("gen"), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile("gen/" + path)
		files[path] = string(text)
		return err
	}))
	return files
}

func TestLayout(t *testing.T) {
	project.Enter(t)
	const ledFile = "vendor_/acme/iledlinux.aidl.go"
	for _, c := range []struct {
		args, file, want string
		count            int
	}{
		{led, ledFile, `type_ "example.com/phone/gen/lib/type_"`, 1},
		{led, ledFile, "// Blinks.\ntype ILed_linux interface", 1},
		{led + " -deps", "lib/type_/color.aidl.go", "package type_", 2},
		{"src", "lib/type_/color.aidl.go", "Color_RED", 2},
		{led + " -import-path x.org/y", ledFile, `"x.org/y/lib/type_"`, 1},
		{led + " -deps -map lib=x.org/z", ledFile, `"x.org/z/type_"`, 1},
		{led + " -deps -package led", "iledlinux.aidl.go", "color Color)", 2},
		{led + " -short", ledFile, "func NewStub(", 1},
		{led + " -interface-version 3", ledFile, "const ILed_linuxVersion = 3", 1},
		{"loop -merge a", "a/b.aidl.go", "A *A", 2},
		{"knot -merge k -merge m", "k/k.aidl.go", "M m.M", 4},
		{"same/a -deps -package p", "info.aidl.go", "type Info struct {\n\tB BX_Info\n\tC C_Info", 3},
		{"same -package p", "axinfo.aidl.go", "type AX_Info struct", 3},
		{"Clash.aidl", "p/ifoo.aidl.go", "type IFooProxy_ struct", 1},
		{"gate", "demo/igate.aidl.go", "ticket *aidlrt.Unmapped)", 1},
		{"gate -type demo.Ticket=x.org/go-gate.v2.Pass", "demo/igate.aidl.go", "ticket gogatev2.Pass)", 1},
		{"gate -type demo.Ticket=example.com/phone/gen/demo.Pass", "demo/igate.aidl.go", "ticket Pass)", 1},
		{"gate -type android.os.Bundle=Mine", "demo/igate.aidl.go", "extras Mine)", 1},
		{"Guarded.aidl -short", "p/i.aidl.go", "func NewStubWithChecker(", 1},
		{"Bare.aidl -package bare", "ibare.aidl.go", `IBareDescriptor = "IBare"`, 1},
	} {
		files := generate(t, c.args)
		assert.Len(t, files, c.count, c.args)
		assert.Contains(t, files[c.file], c.want, c.args)
	}
}

func TestSeparateRunsAgree(t *testing.T) {
	project.Enter(t)
	together := generate(t, "src")
	for _, file := range []string{led, "src/lib/type/Color.aidl"} {
		assert.Subset(t, together, generate(t, file))
	}
}

func TestWarnings(t *testing.T) {
	project.Enter(t)
	status, output := aidl2go("-o gen gate")
	assert.Zero(t, status)
	assert.Equal(t, `aidl2go: warning: only null can pass for these types, which have no body in AIDL: demo.Ticket, android.location.Location.
	That limits 2 of 4 methods. Give one a Go type with -type AIDLTYPE=PATH.Name; -strict lists them all.
aidl2go: warning: no file declares these types: android.app.IHidden.
	Names like IFoo were taken for interfaces, and the others for parcelables. Give their directories with -I.
`, output)

	require.NoError(t, os.WriteFile("gate/IHidden.aidl", []byte("package android.app; interface IHidden;"), 0o600))
	status, output = aidl2go("-o gen gate -strict -type demo.Ticket=Ticket -type android.location.Location=Place")
	assert.Zero(t, status)
	assert.Empty(t, output)

	status, output = aidl2go("-o gen gate/Ticket.aidl")
	assert.Zero(t, status)
	assert.Contains(t, output, "nothing to write")
}

func TestCheck(t *testing.T) {
	project.Enter(t)
	generate(t, "src")
	status, output := aidl2go("-check -o gen src")
	assert.Zero(t, status, output)

	require.NoError(t, os.WriteFile("src/lib/type/Color.aidl", []byte("package lib.type; enum Color { BLUE }"), 0o600))
	for range 2 { // the first run must not have mended it
		status, output = aidl2go("-check -o gen src")
		assert.Equal(t, exitFailure, status)
		assert.Equal(t, "gen/lib/type_/color.aidl.go: missing or stale: run aidl2go without -check\n", output)
	}
}

func TestFailuresWriteNothing(t *testing.T) {
	project.Enter(t)
	for args, want := range map[string]string{
		"src Broken.aidl":                `Broken.aidl:4:1: expected ";", found "}"`,
		"loop":                           "(a.A uses a.b.B, a.b.B uses a.A): put them into one with -merge a",
		"Two.aidl -short":                "Two.aidl:1:42: -short needs one interface a Go package",
		"Unimplemented.aidl":             "Unimplemented.aidl:2:12: UnimplementedIFoo and IFoo (Unimplemented.aidl:1:22) both need the name",
		"Case.aidl":                      "both need the name A",
		"Bare.aidl":                      "no package statement",
		"knot":                           "put them into one with -merge k -merge m",
		"same/a -package p":              "write namesakes in one run with -deps",
		"gate -strict":                   "admit uses demo.Ticket, which has no body in AIDL: give it a Go type with -type demo.Ticket=PATH.Name",
		"-strict gate":                   "watch uses android.app.IHidden, which no file declares",
		"src -type lib.type.Color=Color": "lib.type.Color has one",
		"Two.aidl -package my-pkg":       "not a Go package name",
		"Two.aidl -map two=x.org":        "not where -o writes it",
	} {
		status, output := aidl2go("-o gen " + args)
		assert.Equal(t, exitFailure, status, args)
		assert.Contains(t, output, want)
		assert.NoDirExists(t, "gen")
	}
}

func TestOutsideAModule(t *testing.T) {
	project.Enter(t)
	require.NoError(t, os.WriteFile("go.mod", nil, 0o600))
	status, output := aidl2go("-o gen src")
	assert.Equal(t, exitFailure, status)
	assert.Contains(t, output, "give -import-path")
	assert.Len(t, generate(t, "Two.aidl"), 1, "a lone package needs no import path")
}

func TestUsage(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]int{
		"-h": 0, "-version": 0, "": exitUsage, ".": exitUsage, "-nope f": exitUsage,
		"-map a f": exitUsage, "-interface-version 0 f": exitUsage,
		"-type a.B f": exitUsage, "-type a.B=x.org/y f": exitUsage, "-type a.B=*x.B f": exitUsage,
	} {
		status, output := aidl2go(args)
		assert.Equal(t, want, status, args)
		assert.Contains(t, output, "aidl2go", args)
	}
}
