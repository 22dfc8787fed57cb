// Package access tests the daemon's access checks with callers that are real processes.
package access

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/go-svcmgr/servicemanager/binder"
	"github.com/go-svcmgr/servicemanager/client"
	"github.com/go-svcmgr/servicemanager/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m, rig.Roles{"caller": playCaller}) }

// A caller's answers, besides what it was asked for.
const (
	ok      = "ok"
	denied  = "denied"
	missing = "missing"
)

const descriptor = "test.IMirror"

// caller makes the requests that a test sends it as words.
type caller struct {
	sm      *client.ServiceManager
	watched map[string]chan string
}

func playCaller(test *rig.Link) error {
	sm, err := client.Open(client.Config{Device: test.Device})
	if err != nil {
		return err
	}
	c := &caller{sm: sm, watched: map[string]chan string{}}
	test.Answer(func(request string) string {
		words := append(strings.Split(request, "|"), "", "", "")
		answer, err := c.do(context.Background(), words[0], words[1], words[2:])
		return describe(answer, err)
	})
	return sm.Close()
}

func describe(answer string, err error) string {
	switch {
	case err == nil:
		return answer
	case errors.Is(err, binder.ErrSecurity), errors.Is(err, binder.ErrPermissionDenied):
		return denied
	case errors.Is(err, client.ErrNotFound):
		return missing
	}
	return err.Error()
}

func (c *caller) do(ctx context.Context, verb, name string, more []string) (string, error) {
	switch verb {
	case "add":
		return ok, c.sm.AddService(ctx, name, mirror(more[0]))
	case "add for isolated":
		return ok, c.sm.AddService(ctx, name, mirror(more[0]), client.AllowIsolated())
	case "find", "context seen by":
		obj, err := c.sm.CheckService(ctx, name)
		if err != nil {
			return "", err
		}
		tag, seen, err := look(ctx, obj)
		if verb == "find" {
			return tag, err
		}
		return seen, err
	case "list":
		names, err := c.sm.ListServices(ctx)
		slices.Sort(names)
		return strings.Join(names, " "), err
	case "debug info":
		_, err := c.sm.GetServiceDebugInfo(ctx)
		return ok, err
	case "is declared":
		_, err := c.sm.IsDeclared(ctx, name)
		return ok, err
	case "may":
		allowed, err := c.sm.CheckServiceAccess(ctx, binder.Caller{UID: 1000, PID: 1, SecurityContext: more[1]}, more[0], name)
		return fmt.Sprint(allowed), err
	case "dump":
		obj, err := c.sm.CheckService(ctx, name)
		if err != nil {
			return "", err
		}
		defer obj.Release()
		return ok, obj.Dump(ctx, io.Discard)
	case "next":
		return <-c.watch(ctx, name), nil
	}
	return "", fmt.Errorf("unknown request %q", verb)
}

// watch returns the tags of the services that are announced under name.
func (c *caller) watch(ctx context.Context, name string) <-chan string {
	if c.watched[name] == nil {
		tags := make(chan string, 16)
		c.watched[name] = tags
		go func() {
			for obj, err := range c.sm.Watch(ctx, name) {
				tag := ""
				if err == nil {
					tag, _, err = look(ctx, obj)
				}
				tags <- describe(tag, err)
			}
		}()
	}
	return c.watched[name]
}

// mirror is a service that tells its tag, which is ok unless given, and its caller's context.
func mirror(tag string) *binder.Object {
	if tag == "" {
		tag = ok
	}
	return binder.NewObject(descriptor, binder.HandlerFunc(func(ctx context.Context, _ uint32, _, out *binder.Parcel) error {
		who, _ := binder.CallerFrom(ctx)
		out.WriteString(tag)
		out.WriteString(who.SecurityContext)
		return nil
	}))
}

func look(ctx context.Context, obj *binder.Object) (tag, seen string, err error) {
	defer obj.Release()
	err = obj.Call(ctx, descriptor, 1, nil, func(p *binder.Parcel) { tag, seen = p.ReadString(), p.ReadString() })
	return tag, seen, err
}

// peer is a test's side of a caller.
type peer struct {
	*rig.Peer
	t *testing.T
}

func startCaller(t *testing.T, dev rig.Device, options ...rig.Option) peer {
	t.Helper()
	return peer{rig.StartPeer(t, dev, "caller", options...), t}
}

func (p peer) gets(want string, request ...string) {
	p.t.Helper()
	assert.Equal(p.t, want, p.Ask(strings.Join(request, "|")), "%q", request)
}

func writeFile(t *testing.T, path, text string) string {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

// androidRoot returns a directory that the daemon takes for that release of Android.
func androidRoot(t *testing.T, api int) string {
	t.Helper()
	root := rig.Dir(t)
	writeFile(t, root+"/system/build.prop", fmt.Sprintf("ro.build.version.sdk=%d\n", api))
	return root
}

// reload sends SIGHUP, and waits for one more line that holds outcome.
func reload(daemon *rig.Process, outcome string) {
	before := strings.Count(daemon.Output(), outcome)
	daemon.Signal(syscall.SIGHUP)
	daemon.WaitOutputCount(outcome, before+1)
}
