// Server publishes a player that reads each stream to its end, and reports its progress.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"sync/atomic"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/examples/player"
)

const progressStep = 1 << 20

type service struct{ busy atomic.Bool }

func (s *service) Play(_ context.Context, media *os.File, listener *player.IListenerProxy) error {
	// Arguments are only lent, and playback outlasts this call: retain both.
	media, err := binder.RetainFile(media)
	if err != nil {
		return err
	}
	if !s.busy.CompareAndSwap(false, true) {
		media.Close()
		return &binder.Exception{Code: binder.ErrServiceSpecific, ServiceCode: player.IPlayer_ERROR_BUSY}
	}
	go s.run(media, listener.Retain())
	return nil
}

func (s *service) run(media *os.File, listener *player.IListenerProxy) {
	defer listener.Release()
	ctx, result := context.Background(), make(chan error, 1)
	go func() {
		defer media.Close()
		result <- play(ctx, media, listener)
	}()
	var err error
	select {
	case err = <-result:
	case <-listener.Dead():
		err = errors.New("the listener died")
	}
	s.busy.Store(false)
	var failure *string
	if err != nil {
		fmt.Println("stopped:", err)
		failure = new(err.Error())
	}
	_ = listener.OnFinished(ctx, failure) // if this fails, nobody is left to tell
}

func play(ctx context.Context, media io.Reader, listener player.IListener) error {
	for position := int64(0); ; {
		n, err := io.CopyN(io.Discard, media, progressStep)
		if n > 0 {
			position += n
			if err := listener.OnProgress(ctx, position); err != nil {
				return err
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func main() {
	log.SetFlags(0)
	sm, err := client.DefaultServiceManager()
	if err != nil {
		log.Fatal(err)
	}
	if err := sm.AddService(context.Background(), player.Name, player.NewIPlayerStub(&service{})); err != nil {
		log.Fatal(err)
	}
	fmt.Println("registered", player.Name)
	select {}
}
