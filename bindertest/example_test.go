package bindertest_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/bindertest"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/example"
)

func Example() {
	t, ctx := new(example.T), context.Background() // in a test: its t, and t.Context()
	defer t.End()

	system := bindertest.New(t)
	server, app := system.NewProcess(1000), system.NewProcess(10123)

	service := binder.NewObject("com.example.IWho", binder.HandlerFunc(
		func(ctx context.Context, _ uint32, _, out *binder.Parcel) error {
			caller, _ := binder.CallerFrom(ctx)
			out.WriteUint32(caller.UID)
			return nil
		}))
	if err := server.ServiceManager.AddService(ctx, "who", service); err != nil {
		log.Panic(err)
	}

	obj, err := app.ServiceManager.GetService(ctx, "who")
	if err != nil {
		log.Panic(err)
	}
	defer obj.Release()
	err = obj.Call(ctx, "com.example.IWho", 1, nil, func(p *binder.Parcel) { fmt.Println("I am", p.ReadUint32()) })
	if err != nil {
		log.Panic(err)
	}

	server.Kill()
	fmt.Println("dead:", errors.Is(obj.Ping(ctx), binder.ErrDeadObject))
	_, err = app.ServiceManager.CheckService(ctx, "who")
	fmt.Println("forgotten:", errors.Is(err, client.ErrNotFound))
	// Output:
	// I am 10123
	// dead: true
	// forgotten: true
}
