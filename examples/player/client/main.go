// Client has the player play its standard input, and prints the progress.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/player"
)

// listener implements player.IListener. One-way calls to an object arrive in order.
type listener struct{ finished chan *string }

func (listener) OnProgress(_ context.Context, position int64) error {
	fmt.Println("played", position, "bytes")
	return nil
}

func (l listener) OnFinished(_ context.Context, failure *string) error {
	l.finished <- failure
	return nil
}

func main() {
	log.SetFlags(0)
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
	fmt.Println("finished")
}

func run(ctx context.Context) error {
	sm, err := client.DefaultServiceManager()
	if err != nil {
		return err
	}
	obj, err := sm.GetService(ctx, player.Name)
	if err != nil {
		return err
	}
	defer obj.Release()

	l := listener{finished: make(chan *string, 1)}
	callback := player.NewIListenerProxy(player.NewIListenerStub(l))
	err = player.NewIPlayerProxy(obj).Play(ctx, os.Stdin, callback)
	if e, ok := errors.AsType[*binder.Exception](err); ok && e.ServiceCode == player.IPlayer_ERROR_BUSY {
		return errors.New("the player is busy")
	}
	if err != nil {
		return err
	}
	select {
	case <-obj.Dead():
		return errors.New("the player died")
	case failure := <-l.finished:
		if failure != nil {
			return fmt.Errorf("playback failed: %q", *failure)
		}
		return nil
	}
}
