package differential

import (
	"context"
	"errors"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

// echoSize is about that of a lookup's frames.
const echoSize = 200

// BenchmarkEmbedded measures round trips between processes on the embedded
// driver, beside the least that one over a Unix socket can cost.
func BenchmarkEmbedded(b *testing.B) {
	b.Run("bare socket echo", benchmarkEcho)

	ctx, dev := context.Background(), rig.Embedded(b)
	rig.StartDaemon(b, dev)
	server := rig.StartPeer(b, dev, "player")
	require.Equal(b, "ok", server.Ask("add service 0 0 0"))
	require.Equal(b, "ok", server.Ask("add other 0 0 0"))
	sm, err := client.Open(client.Config{Device: dev.String()})
	require.NoError(b, err)
	defer sm.Close()
	service, err := sm.CheckService(ctx, "service")
	require.NoError(b, err)
	defer service.Release()

	lookUp := func(name string) func(*testing.B) {
		return func(b *testing.B) {
			for b.Loop() {
				obj, err := sm.CheckService(ctx, name)
				if err != nil {
					b.Fatal(err)
				}
				obj.Release()
			}
		}
	}
	b.Run("lookup of a service that is held", lookUp("service"))
	b.Run("lookup with a new handle and its release", lookUp("other"))
	b.Run("call to a third process", func(b *testing.B) {
		for b.Loop() {
			if err := service.Call(ctx, descriptor, codeID, nil, nil); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func benchmarkEcho(b *testing.B) {
	path := filepath.Join(rig.Dir(b), "echo")
	rig.StartPeer(b, "", "echo", rig.Args(path)).Expect("listening")
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(b, err)
	defer unix.Close(fd)
	require.NoError(b, unix.Connect(fd, &unix.SockaddrUnix{Name: path}))
	message := make([]byte, echoSize)
	for b.Loop() {
		_, writeErr := unix.Write(fd, message)
		if n, err := unix.Read(fd, message); n != echoSize {
			b.Fatal(errors.Join(writeErr, err))
		}
	}
}

func runEcho(test *rig.Link) error {
	listener, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(unix.Bind(listener, &unix.SockaddrUnix{Name: test.Args[0]}), unix.Listen(listener, 1)); err != nil {
		return err
	}
	test.Send("listening")
	fd, _, err := unix.Accept(listener)
	for message := make([]byte, echoSize); err == nil; {
		var n int
		if n, err = unix.Read(fd, message); n <= 0 {
			break
		}
		_, err = unix.Write(fd, message[:n])
	}
	return err
}
