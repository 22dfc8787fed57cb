// Client prints the number in the hello service, after storing its argument there if it has one.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strconv"
	"time"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/hello"
)

func main() {
	log.SetFlags(0)
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(args []string) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	obj, err := sm.WaitForService(ctx, hello.Name) // starts a lazy server too
	if err != nil {
		return err
	}
	defer obj.Release()
	register := hello.NewProxy(obj)

	if len(args) > 0 {
		val, err := strconv.ParseInt(args[0], 10, 32)
		if err != nil {
			return fmt.Errorf("usage: client [NUMBER]: %w", err)
		}
		if err := register.SetVal(ctx, int32(val)); err != nil {
			return err
		}
	}
	val, err := register.GetVal(ctx)
	if err != nil {
		return err
	}
	fmt.Println(val)
	return nil
}
