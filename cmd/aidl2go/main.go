// Aidl2go writes Go types, proxies and stubs for .aidl files.
//
// Usage:
//
//	aidl2go [-I DIR]... [-o DIR] [flags] FILE...
//
// docs/aidl.md describes the flags and the code.
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/go-svcmgr/servicemanager/internal/aidl/gogen"
	"github.com/go-svcmgr/servicemanager/internal/aidl/model"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

func run(args []string, stdout, stderr io.Writer) int {
	var cmd command
	switch err := cmd.parse(args); {
	case errors.Is(err, flag.ErrHelp):
		printUsage(stdout)
		return 0
	case err != nil:
		fmt.Fprintf(stderr, "aidl2go: %v\nRun aidl2go -h for the flags.\n", err)
		return exitUsage
	case cmd.showVersion:
		fmt.Fprintln(stdout, "aidl2go", version.String())
		return 0
	}
	if err := cmd.generate(stderr); err != nil {
		fmt.Fprintln(stderr, err)
		return exitFailure
	}
	return 0
}

func (c *command) generate(stderr io.Writer) error {
	files, err := model.Load(c.files, c.input)
	if err != nil {
		return err
	}
	if c.options.ImportPath == "" {
		c.options.ImportPath = gogen.ImportPathOf(c.outDir)
	}
	outputs, warnings, err := gogen.Generate(files, c.options)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		fmt.Fprintln(stderr, "aidl2go: warning:", warning)
	}
	var faults []error
	for _, output := range outputs {
		faults = append(faults, c.update(filepath.Join(c.outDir, output.Path), output.Source))
	}
	return errors.Join(faults...)
}

// update leaves an unchanged file alone, so that make sees nothing to rebuild.
func (c *command) update(path string, source []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, source) {
		return nil
	}
	if c.check {
		return fmt.Errorf("%s: missing or stale: run aidl2go without -check", path)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return os.WriteFile(path, source, 0o666)
}
