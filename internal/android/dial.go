package android

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// dialTurn lets one dial wait at a time, as each holds a thread.
var dialTurn = make(chan struct{}, 1)

// dialInit waits for room in init's backlog, which is 8. Package net would fail
// with EAGAIN, and trying again later would lose to all who wait in the kernel.
func dialInit(ctx context.Context, path string) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("making a socket for init: %w", err)
	}
	if err = connect(ctx, fd, path); err == nil {
		err = unix.SetNonblock(fd, true)
	}
	if err != nil {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("connecting to %s: %w", path, err)
	}
	return os.NewFile(uintptr(fd), path), nil
}

func connect(ctx context.Context, fd int, path string) error {
	lookUpAfter := unix.NsecToTimeval(int64(250 * time.Millisecond))
	if err := unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &lookUpAfter); err != nil {
		return err
	}
	select {
	case dialTurn <- struct{}{}:
		defer func() { <-dialTurn }()
	case <-ctx.Done():
	}
	for ctx.Err() == nil {
		if err := unix.Connect(fd, &unix.SockaddrUnix{Name: path}); !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR) {
			return err
		}
	}
	return ctx.Err()
}
