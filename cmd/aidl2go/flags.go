package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/go-svcmgr/servicemanager/internal/aidl/gogen"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
)

type command struct {
	files       []string
	input       model.Options
	outDir      string
	check       bool
	showVersion bool
	options     gogen.Options
}

func (c *command) flagSet() *flag.FlagSet {
	flags := flag.NewFlagSet("aidl2go", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.Func("I", "look for imports under `DIR` (repeatable)", func(dir string) error {
		c.input.Includes = append(c.input.Includes, dir)
		return nil
	})
	flags.StringVar(&c.outDir, "o", ".", "write under `DIR`: AIDL package a.b goes to DIR/a/b")
	flags.StringVar(&c.options.Package, "package", "", "write all files into the output directory itself, as Go package `NAME`")
	flags.StringVar(&c.options.ImportPath, "import-path", "", "the output directory's Go import `PATH` (default: from the go.mod above it)")
	flags.Func("map", "import an AIDL package, and those below it, from existing Go code: `AIDLPKG=PATH` (repeatable)", c.addMapping)
	flags.Func("merge", "put the packages below `AIDLPKG` into its Go package, to break an import cycle (repeatable)", func(pkg string) error {
		c.options.Merge = append(c.options.Merge, pkg)
		return nil
	})
	flags.Func("type", "use a Go type of yours for a parcelable without a body: `AIDLTYPE=PATH.Name` (repeatable)", c.addType)
	flags.BoolVar(&c.options.Strict, "strict", false, "fail, where there would be a warning, if a type has no Go type or no file")
	flags.BoolVar(&c.input.JavaNulls, "java-nulls", false, "let all that Java can leave null be null, as if it were @nullable")
	flags.BoolVar(&c.options.Deps, "deps", false, "also generate the types that the files use")
	flags.BoolVar(&c.options.Short, "short", false, "add NewStub, NewProxy, Proxy and Descriptor, for a package with one interface")
	flags.Func("interface-version", "make stubs answer getInterfaceVersion with `N`", c.setVersion)
	flags.StringVar(&c.options.Hash, "interface-hash", "", "make stubs answer getInterfaceHash with `HASH`")
	flags.BoolVar(&c.check, "check", false, "write nothing, and fail if a generated file is missing or stale")
	flags.BoolVar(&c.showVersion, "version", false, "print the version of aidl2go")
	return flags
}

func printUsage(w io.Writer) {
	fmt.Fprint(w, `Usage: aidl2go [-I DIR]... [-o DIR] [flags] FILE...

Writes Go types, proxies and stubs for .aidl files. A directory stands for
the .aidl files under it, apart from the frozen copies in aidl_api.

`)
	flags := new(command).flagSet()
	flags.SetOutput(w)
	flags.PrintDefaults()
}

func (c *command) addMapping(value string) error {
	pkg, importPath, _ := strings.Cut(value, "=")
	if pkg == "" || importPath == "" {
		return errors.New("write it as in android.hardware.common=example.com/hal/common")
	}
	if c.options.Elsewhere == nil {
		c.options.Elsewhere = map[string]string{}
	}
	c.options.Elsewhere[pkg] = importPath
	return nil
}

func (c *command) addType(value string) error {
	name, goName, _ := strings.Cut(value, "=")
	goType, ok := gogen.ParseGoType(goName)
	if name == "" || !ok {
		return errors.New("write it as in demo.Ticket=example.com/gate.Ticket")
	}
	if c.options.Types == nil {
		c.options.Types = map[string]gogen.GoType{}
	}
	c.options.Types[name] = goType
	c.input.Opaque = append(c.input.Opaque, name)
	return nil
}

func (c *command) setVersion(value string) error {
	n, err := strconv.ParseInt(value, 10, 32)
	if err != nil || n < 1 {
		return errors.New("versions are whole numbers from 1")
	}
	c.options.Version = int32(n)
	return nil
}

// parse takes flags and files in any order.
func (c *command) parse(args []string) error {
	flags := c.flagSet()
	for {
		if err := flags.Parse(args); err != nil {
			return err
		}
		if flags.NArg() == 0 {
			break
		}
		if err := c.addFiles(flags.Arg(0)); err != nil {
			return err
		}
		args = flags.Args()[1:]
	}
	if len(c.files) == 0 && !c.showVersion {
		return errors.New("no .aidl file given")
	}
	return nil
}

// addFiles expands a directory, as go generate has no wildcards.
func (c *command) addFiles(arg string) error {
	if info, err := os.Stat(arg); err != nil || !info.IsDir() {
		c.files = append(c.files, arg)
		return nil //nolint:nilerr // loading the file reports it
	}
	before := len(c.files)
	err := fs.WalkDir(os.DirFS(arg), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && entry.Name() == "aidl_api" && path != ".":
			return fs.SkipDir
		case !entry.IsDir() && filepath.Ext(path) == ".aidl":
			c.files = append(c.files, filepath.Join(arg, path))
		}
		return nil
	})
	if err == nil && len(c.files) == before {
		return fmt.Errorf("no .aidl file under %s", arg)
	}
	return err
}
