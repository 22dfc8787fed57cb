// Servicemanager is binder's context manager: the registry in which services
// publish themselves and clients find them.
//
// Usage:
//
//	servicemanager [flags] [device]
//
// Run it with --help for the flags. Under the name vndservicemanager it serves
// the vendor's side.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/go-svcmgr/servicemanager/internal/daemon"
	"github.com/go-svcmgr/servicemanager/internal/version"
)

func main() { os.Exit(run(filepath.Base(os.Args[0]), os.Args[1:])) }

func run(name string, args []string) int {
	line, err := parse(name, args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Print(usage(name))
	case err != nil:
		return daemon.Reject(name, line.Options, err)
	case line.version:
		fmt.Println(name, version.String())
	case line.check:
		return daemon.Check(line.Options)
	default:
		return daemon.Run(line.Options)
	}
	return daemon.ExitOK
}
