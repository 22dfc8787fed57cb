package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestMain(m *testing.M) {
	Main(m, Roles{
		"echo": func(test *Link) error {
			test.Send(fmt.Sprint(os.Getuid(), test.Args))
			test.Answer(func(request string) string { return request + "!" })
			return nil
		},
		"fail": func(*Link) error { return errors.New("out of luck") },
		"manager": func(test *Link) error {
			fd, err := unix.Open(test.Device, unix.O_RDWR, 0)
			if err != nil {
				return err
			}
			test.Send(fmt.Sprint(unix.IoctlSetInt(fd, setContextManager, 0)))
			test.Wait()
			return nil
		},
	})
}

func TestPeerTalks(t *testing.T) {
	peer := StartPeer(t, "", "echo", Args("a", "b"))
	peer.Expect(fmt.Sprint(os.Getuid(), " [a b]"))
	assert.Equal(t, "two\nlines\xff!", peer.Ask("two\nlines\xff"))
	peer.Finish()
}

func TestPeerReportsItsError(t *testing.T) {
	peer := StartPeer(t, "", "fail")
	assert.Equal(t, 1, peer.Wait())
	assert.Equal(t, "out of luck\n", peer.Output())
}

func TestRunSeparatesStreams(t *testing.T) {
	result := Run(t, exec.Command("sh", "-c", "echo $A; echo two >&2; exit 3"), Env("A=one"))
	assert.Equal(t, Result{Stdout: "one\n", Stderr: "two\n", Code: 3}, result)
}

func TestKernelDevicesAreUsedAgain(t *testing.T) {
	NeedGuest(t)
	for range len(devices(t, "/dev/pool*")) + 1 {
		t.Run("borrow", func(t *testing.T) {
			first := Kernel(t)
			assert.NotEqual(t, first, Kernel(t))
		})
	}
}

func TestKernelAccountsForAManager(t *testing.T) {
	dev := Kernel(t)
	StartPeer(t, dev, "manager", UID(1000)).Expect(unix.EPERM.Error())
	manager := StartPeer(t, dev, "manager")
	manager.Expect("<nil>")
	assert.Equal(t, Held{Nodes: 1}, Usage(t, dev, manager.PID()))
	manager.Kill()
	WaitClosed(t, dev, manager.PID())

	StartPeer(t, UnclaimedKernel(t), "manager", UID(1000)).Expect("<nil>")
}

func TestSELinuxBootHasACompiler(t *testing.T) {
	NeedSELinux(t)
	result := Run(t, exec.Command("checkpolicy", "-V"))
	require.Zero(t, result.Code, result.Stderr)
	assert.Contains(t, result.Stdout, "compatibility range")
}

func TestParseState(t *testing.T) {
	state := parseState(strings.Join([]string{
		"binder state:", "dead nodes:", "  node 3: u0 c0 hs 0 hw 0 ls 0 lw 0 is 1 iw 1 tr 1 proc 7",
		"proc 7", "context a", "  thread 7: l 12 need_return 0 tr 0", "  ref 4: desc 1 dead node 3 s 1 w 1 d 0",
		"  buffer 9: 0 size 4:0:0 delivered",
		"proc 7", "context a", "  node 5: u0 c0 hs 1 hw 1 ls 0 lw 0 is 1 iw 1 tr 1 proc 8", "  ref 6: desc 0 node 1 s 1 w 1 d 0",
		"proc 8", "context b", "",
	}, "\n"))
	assert.Equal(t, map[Device]map[int]Held{"/dev/a": {7: {Nodes: 1, Refs: 2, Buffers: 1}}, "/dev/b": {8: {}}}, state)
}
