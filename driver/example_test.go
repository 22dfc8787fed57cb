package driver_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"runtime"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
)

// Two processes on an embedded driver: one serves handle 0, and one calls it.
func Example() {
	embedded := driver.NewEmbedded()
	defer embedded.Close()
	server, err := embedded.Open(driver.Credentials{PID: 1})
	if err != nil {
		log.Panic(err)
	}
	if err := server.BecomeContextManager(false); err != nil {
		log.Panic(err)
	}
	go func() {
		defer server.Close()
		_ = server.Serve(context.Background(), driver.Handlers{Call: func(t *driver.Thread, tx *driver.Transaction) error {
			var out bio.Writer
			out.Text(fmt.Sprint("hello, uid ", tx.UID))
			return t.Reply(tx, bio.OK, &out.Message)
		}})
	}()

	caller, err := embedded.Open(driver.Credentials{UID: 1000, PID: 2})
	if err != nil {
		log.Panic(err)
	}
	defer caller.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	t := driver.NewThread(caller, driver.Handlers{})
	defer t.Exit()
	reply, err := t.Call(driver.ContextHandle, 1, 0, nil)
	if err != nil {
		log.Panic(err)
	}
	defer t.Free(reply.Buffer)
	fmt.Println(bio.NewReader(&reply.Message).Text())
	// Output: hello, uid 1000
}

func ExampleOpen() {
	_, err := driver.Open("/dev/no-such-binder")
	if failure, ok := errors.AsType[*driver.DeviceError](err); ok && errors.Is(err, driver.ErrNoDevice) {
		fmt.Println(failure.Cure)
	}
	// Output: load the driver and create the device with 'svcctl setup', as root
}
