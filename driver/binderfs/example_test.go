package binderfs_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"

	"github.com/go-svcmgr/servicemanager/driver/binderfs"
)

// A container runtime gives each container a device of its own. This needs root.
func ExampleSetup() {
	devices, err := binderfs.Setup(context.Background(), []string{"container1-binder"}, binderfs.Options{Mode: new(fs.FileMode(0o666))})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("mount", devices[0].Node, "as the container's /dev/binder")
}

func ExamplePath() {
	fmt.Println(binderfs.Path("vndbinder"))
	// Output: /dev/vndbinder <nil>
}
