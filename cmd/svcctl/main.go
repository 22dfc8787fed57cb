// Svcctl lists and calls binder services, sets up binder devices, and tells
// what is wrong with them. Under the name service, vndservice, cmd or dumpsys
// it behaves as Android's program of that name.
package main

import (
	"os"

	"github.com/go-svcmgr/servicemanager/internal/svcctl"
)

func main() {
	os.Exit(svcctl.Run(os.Args, os.Stdout, os.Stderr))
}
