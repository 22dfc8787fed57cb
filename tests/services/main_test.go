// Package services_test covers what every Android service does beside its own
// methods, and Android's types on their way between processes.
package services_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/android"
	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/binder/aidlrt"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

const (
	descriptor = "test.ISubject"
	poolSize   = 3
	dumper     = "android.permission.DUMP"
)

// The methods of the subject.
const (
	codeOpenSession = 1 + iota
	codeHold
	codeSwap
	codeForward
	codeGuarded
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"server": serve}) }

type subject struct {
	test    *rig.Link
	sm      *client.ServiceManager
	holding atomic.Int32
	letGo   chan struct{}
}

func serve(test *rig.Link) error {
	sm, err := client.Open(client.Config{MaxThreads: poolSize})
	if err != nil {
		return err
	}
	s := &subject{test: test, sm: sm, letGo: make(chan struct{})}
	for name, object := range map[string]*binder.Object{
		"subject": binder.NewObject(descriptor, s, binder.WithShellCommand(runCommand), binder.WithDump(dump),
			binder.WithExtension(binder.NewObject("test.IExtension", nil))),
		"mirror": binder.NewObject("test.IMirror", binder.HandlerFunc(mirror)),
	} {
		priority := map[string]client.DumpPriority{"subject": client.DumpCritical | client.DumpProto, "mirror": client.DumpDefault}[name]
		if err := sm.AddService(context.Background(), name, object, client.WithDumpPriority(priority)); err != nil {
			return err
		}
	}
	test.Send("ready")
	test.Answer(func(string) string {
		s.letGo <- struct{}{}
		return "ok"
	})
	return nil
}

func mirror(_ context.Context, _ uint32, in, out *binder.Parcel) error {
	out.Append(in, in.Position(), in.Remaining())
	return nil
}

func dump(_ context.Context, w io.Writer, args []string) error {
	_, err := fmt.Fprintln(w, "args:", args)
	if len(args) > 0 && args[0] == "hang" {
		select {}
	}
	return err
}

func runCommand(ctx context.Context, c *binder.ShellCommand) int {
	switch c.Args[0] {
	case "shout":
		text, _ := io.ReadAll(c.Stdin)
		fmt.Fprint(c.Stdout, strings.ToUpper(string(text)))
		fmt.Fprint(c.Stderr, c.Args[1:])
		return 0
	case "save": // to a file whose name has been given, or made up
		f, err := c.OpenFile(ctx, strings.Join(c.Args[1:], ""), os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
		if err != nil {
			return 1
		}
		defer f.Close()
		fmt.Fprint(f, "saved")
		return 0
	case "panic":
		panic("as asked")
	}
	status, _ := strconv.Atoi(c.Args[0])
	return status
}

func (s *subject) ServeBinder(ctx context.Context, code uint32, in, out *binder.Parcel) error {
	switch code {
	case codeOpenSession:
		session := binder.NewObject("test.ISession", nil)
		gone := session.Unreferenced()
		go func() {
			<-gone
			s.test.Send("session over")
		}()
		out.WriteObject(session)
	case codeHold:
		out.WriteInt32(s.holding.Add(1))
		<-s.letGo
		s.holding.Add(-1)
	case codeSwap: // sends a Bundle to the receiver in it
		var b android.Bundle
		b.ReadParcel(aidlrt.NewReader(in))
		receiver, _ := b["to"].(android.ResultReceiver)
		delete(b, "to")
		return receiver.Send(ctx, int32(in.APILevel()), b)
	case codeForward: // reads its arguments again and again
		start := in.Position()
		before := openFiles()
		for range 100 {
			_ = in.TryRead(in.Remaining(), func() { in.ReadObject(); in.ReadFile(); in.Fail(io.EOF) })
		}
		if after := openFiles(); after > before+10 {
			return fmt.Errorf("reading again took %d descriptors", after-before)
		}
		_, _ = in.ReadObject(), in.ReadFile()
		out.Append(in, start, in.Position()-start)
	case codeGuarded:
		caller, _ := binder.CallerFrom(ctx)
		granted, err := android.NewPermissionChecker(s.sm).CheckPermission(ctx, in.ReadString(), caller)
		out.WriteBool(granted)
		return err
	}
	return nil
}

func openFiles() int {
	open, _ := os.ReadDir("/proc/self/fd")
	return len(open)
}

type world struct {
	dev     rig.Device
	sm      *client.ServiceManager
	server  *rig.Peer
	subject *binder.Object
}

func newWorld(t *testing.T, dev rig.Device, flags ...string) *world {
	rig.StartDaemon(t, dev, flags...)
	w := &world{dev: dev, server: rig.StartPeer(t, dev, "server")}
	w.server.Expect("ready")
	var err error
	w.sm, err = client.Open(client.Config{Device: dev.String()})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, w.sm.Close()) })
	w.subject, err = w.sm.CheckService(t.Context(), "subject")
	require.NoError(t, err)
	return w
}

func eachWorld(t *testing.T, test func(t *testing.T, w *world)) {
	rig.EachDriver(t, func(t *testing.T, dev rig.Device) { test(t, newWorld(t, dev)) })
}

// run runs svcctl under a name, with a time limit that suits a slow machine.
func (w *world) run(t *testing.T, name string, args ...string) rig.Result {
	t.Helper()
	if name == "svcctl" {
		args = append([]string{"--timeout", "100"}, args...)
	}
	cmd := rig.Command(t, w.dev, "cmd/svcctl", args...)
	cmd.Args[0], cmd.Stdin = name, strings.NewReader("quiet")
	return rig.Run(t, cmd)
}
