package binder

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/dialect"
)

// Dump asks the object to describe its state, as dumpsys does, and copies the
// text to w.
func (o *Object) Dump(ctx context.Context, w io.Writer, args ...string) error {
	// Not os.Pipe: the service expects its end to block.
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return fmt.Errorf("binder: making a pipe for a dump: %w", err)
	}
	_ = unix.SetNonblock(ends[0], true)
	ours, theirs := os.NewFile(uintptr(ends[0]), "dump"), os.NewFile(uintptr(ends[1]), "dump")

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(ctx, func() { _ = ours.SetReadDeadline(time.Now()) })()

	answered := make(chan error, 1)
	go func() {
		err := o.Transact(ctx, dialect.DumpCode, func(p *Parcel) {
			p.WriteFile(theirs)
			p.w.Texts(args)
		}, nil)
		_ = theirs.Close()
		answered <- err
	}()
	_, err := io.Copy(w, ours)
	_ = ours.Close()
	switch {
	case err == nil:
		return <-answered
	case ctx.Err() != nil:
		return ctx.Err()
	}
	return fmt.Errorf("binder: copying a dump: %w", err)
}

func (l *local) serveDump(ctx context.Context, in *Parcel) error {
	if l.dump == nil {
		return nil
	}
	file := in.ReadFile()
	var args []string
	if in.Remaining() > 0 {
		args = in.r.Texts()
	}
	if err := in.Err(); err != nil {
		return err
	}
	return l.dump(ctx, file, args)
}
