// Server publishes the hello service.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
)

// register implements hello.IHelloService. Calls arrive concurrently.
type register struct{ val atomic.Int32 }

func (r *register) SetVal(_ context.Context, val int32) error {
	r.val.Store(val)
	return nil
}

func (r *register) GetVal(context.Context) (int32, error) { return r.val.Load(), nil }

func main() {
	lazy := flag.Bool("lazy", false, "exit once no client is left")
	flag.Parse()
	log.SetFlags(0)

	sm, err := client.DefaultServiceManager()
	if err != nil {
		log.Fatal(err)
	}
	ctx, service := context.Background(), hello.NewStub(&register{})
	var idle <-chan struct{} // never ready, unless the service is lazy
	if *lazy {
		idle, err = sm.AddLazyService(ctx, hello.Name, service)
	} else {
		err = sm.AddService(ctx, hello.Name, service)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("registered", hello.Name)
	<-idle
	fmt.Println("idle, exiting")
}
