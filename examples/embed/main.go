// Embed runs a manager in its own process, with a policy of its own. Its arguments,
// if any, are the command that starts the lazy service "hello".
package main

import (
	"context"
	"errors"
	"log"
	"log/slog"
	"os"
	"os/exec"
	"os/signal"
	"strings"

	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/policy"
	"github.com/go-svcmgr/servicemanager/svcmgr"
)

// reserved keeps the names that begin with "system." free.
func reserved(r *policy.Request) error {
	if r.Action == policy.Add && strings.HasPrefix(r.Name, "system.") {
		return errors.New("system.* is reserved")
	}
	return nil
}

func start(_ context.Context, name string) error {
	if name != "hello" || len(os.Args) < 2 {
		return nil
	}
	cmd := exec.Command(os.Args[1], os.Args[2:]...) // not CommandContext: the context only bounds the start
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() { slog.Info("hello has ended", "error", cmd.Wait()) }()
	return nil
}

func main() {
	dev, err := driver.Host("", driver.HostOptions{}) // $BINDER_DEVICE, or the usual places
	if err != nil {
		log.Fatal(err)
	}
	manager, err := svcmgr.New(dev, svcmgr.Config{
		Policy: policy.All{policy.Func(reserved), policy.Ownership{}},
		Start:  start,
		Log:    slog.Default(),
		Ready:  func() { slog.Info("serving", "device", dev.Name()) },
	})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	if err := manager.Serve(ctx); err != nil {
		log.Fatal(err)
	}
	stop()
}
