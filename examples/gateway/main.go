// Gateway offers the hello service of this machine's binder driver on a socket,
// and calls such a gateway:
//
//	gateway serve unix:/run/hello.sock
//	gateway get unix:/run/hello.sock
//
// The service sees the gateway as its caller, so whoever can connect has the
// gateway's rights to it.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"os"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
	"github.com/go-svcmgr/servicemanager/rpc"
)

func main() {
	log.SetFlags(0)
	commands := map[string]func(context.Context, string) error{"serve": serve, "get": get}
	if len(os.Args) != 3 || commands[os.Args[1]] == nil {
		log.Fatal("usage: gateway serve|get ADDRESS")
	}
	if err := commands[os.Args[1]](context.Background(), os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func serve(ctx context.Context, address string) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	service, err := sm.WaitForService(ctx, hello.Name)
	if err != nil {
		return err
	}
	defer service.Release()
	l, err := rpc.Listen(address)
	if err != nil {
		return err
	}
	// The stub decodes each call from the socket, and the proxy encodes it for the driver.
	server := &rpc.Server{Root: hello.NewStub(hello.NewProxy(service)), Log: slog.Default()}
	go func() {
		<-service.Dead()
		_ = server.Close() // which our clients see as the service's death
	}()
	fmt.Println("offering", hello.Name, "at", address)
	if err := server.Serve(l); !errors.Is(err, rpc.ErrServerClosed) {
		return err
	}
	return errors.New("the service died")
}

func get(ctx context.Context, address string) error {
	session, err := rpc.Dial(ctx, address)
	if err != nil {
		return err
	}
	defer session.Close()
	root, err := session.Root(ctx)
	if err != nil {
		return err
	}
	val, err := hello.NewProxy(root).GetVal(ctx)
	if err != nil {
		return err
	}
	fmt.Println(val)
	return nil
}
