package svcmgr_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// A manager on an embedded driver that other programs reach with BINDER_DEVICE=unix:PATH.
func Example() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Panic(err)
	}
	defer os.RemoveAll(dir)
	dev, err := driver.Host("unix:"+dir+"/binder", driver.HostOptions{})
	if err != nil {
		log.Panic(err)
	}
	manager, err := svcmgr.New(dev, svcmgr.Config{API: "34", Policy: policy.All{policy.AndroidUIDs{}, policy.Ownership{}}})
	if err != nil {
		log.Panic(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan error)
	go func() { stopped <- manager.Serve(ctx) }()

	services, err := manager.Services(ctx)
	if err != nil {
		log.Panic(err)
	}
	for _, s := range services {
		fmt.Println(s.Name)
	}
	stop()
	fmt.Println("stopped:", <-stopped)
	// Output:
	// manager
	// stopped: <nil>
}
