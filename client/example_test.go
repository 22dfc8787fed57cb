package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/bindertest"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
	"github.com/go-svcmgr/servicemanager/internal/example"
)

type register struct{ val atomic.Int32 }

func (r *register) SetVal(_ context.Context, val int32) error { r.val.Store(val); return nil }
func (r *register) GetVal(context.Context) (int32, error)     { return r.val.Load(), nil }

func Example() {
	ctx := context.Background()
	// Each of two programs would call client.DefaultServiceManager.
	server, app, end := twoProcesses()
	defer end()

	if err := server.AddService(ctx, "hello", hello.NewStub(&register{})); err != nil {
		log.Panic(err)
	}

	obj, err := app.WaitForService(ctx, "hello")
	if err != nil {
		log.Panic(err)
	}
	defer obj.Release()
	proxy := hello.NewProxy(obj)
	if err := proxy.SetVal(ctx, 42); err != nil {
		log.Panic(err)
	}
	fmt.Println(proxy.GetVal(ctx))

	_, err = app.CheckService(ctx, "goodbye")
	fmt.Println(errors.Is(err, client.ErrNotFound))
	// Output:
	// 42 <nil>
	// true
}

func ExampleServiceManager_Watch() {
	ctx := context.Background()
	server, app, end := twoProcesses()
	defer end()
	go func() {
		if err := server.AddService(ctx, "hello", hello.NewStub(&register{})); err != nil {
			log.Panic(err)
		}
	}()

	for obj, err := range app.Watch(ctx, "hello") {
		if err != nil {
			log.Panic(err)
		}
		fmt.Println(obj.Descriptor(ctx))
		obj.Release()
		break // or go on, to get its successors
	}
	// Output: android.os.IHelloService <nil>
}

func ExampleServiceManager_AddLazyService() {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		log.Panic(err)
	}
	idle, err := sm.AddLazyService(context.Background(), "hello", hello.NewStub(&register{}))
	if err != nil {
		log.Panic(err)
	}
	<-idle // the name is gone: exit, to be started again on demand
}

func twoProcesses() (server, app *client.ServiceManager, end func()) {
	t := new(example.T)
	system := bindertest.New(t)
	return system.NewProcess(1000).ServiceManager, system.NewProcess(2000).ServiceManager, t.End
}
