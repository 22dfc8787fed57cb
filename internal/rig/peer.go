package rig

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

const (
	roleVariable = "RIG_ROLE"
	linkFD       = 3
)

// Roles are the parts that a test binary can play as a second process, by name.
// The process exits when its role returns: with status 1 and the error on standard error, if there is one.
type Roles map[string]func(test *Link) error

func (r Roles) play(name string) error {
	role, known := r[name]
	if !known {
		return fmt.Errorf("role %q was not given to rig.Main", name)
	}
	syscall.CloseOnExec(linkFD)
	return role(&Link{
		Device:  os.Getenv("BINDER_DEVICE"),
		Args:    os.Args[1:],
		channel: newChannel(linkFD),
	})
}

// channel carries strings, in order, between a test and its peer.
type channel struct {
	file    *os.File
	decoder *json.Decoder
	sending sync.Mutex
}

func newChannel(fd int) *channel {
	_ = unix.SetNonblock(fd, true) // For deadlines. A bad descriptor shows on first use.
	file := os.NewFile(uintptr(fd), "link")
	return &channel{file: file, decoder: json.NewDecoder(file)}
}

func (c *channel) send(message string) error {
	c.sending.Lock()
	defer c.sending.Unlock()
	return json.NewEncoder(c.file).Encode([]byte(message)) // As bytes, so that invalid UTF-8 survives.
}

func (c *channel) receive() (string, error) {
	var message []byte
	err := c.decoder.Decode(&message)
	return string(message), err
}

// Link is a peer's line to the test that started it.
type Link struct {
	Device  string
	Args    []string
	channel *channel
}

// Send sends a message to the test. It is safe for concurrent use. If the test is gone, so is the message.
func (l *Link) Send(message string) { _ = l.channel.send(message) }

// Recv waits for the test's next message. It returns false once the test has hung up.
func (l *Link) Recv() (string, bool) {
	message, err := l.channel.receive()
	return message, err == nil
}

// Answer replies to each message with what answer returns, until the test hangs up.
func (l *Link) Answer(answer func(request string) string) {
	for request, ok := l.Recv(); ok; request, ok = l.Recv() {
		l.Send(answer(request))
	}
}

// Wait returns when the test hangs up.
func (l *Link) Wait() {
	for ok := true; ok; {
		_, ok = l.Recv()
	}
}

// Peer is the test binary, running again in one of its [Roles].
type Peer struct {
	*Process
	channel *channel
}

// StartPeer starts a peer with dev in $BINDER_DEVICE. It does not wait for the role to do anything.
func StartPeer(tb testing.TB, dev Device, role string, options ...Option) *Peer {
	tb.Helper()
	require.NotEmpty(tb, scratch, "TestMain must call rig.Main")
	self, err := os.Executable()
	require.NoError(tb, err)
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(tb, err)
	ours, theirs := newChannel(ends[0]), os.NewFile(uintptr(ends[1]), "link")
	defer theirs.Close()
	tb.Cleanup(func() { _ = ours.file.Close() })

	cmd := command(dev, self)
	cmd.Args[0] = role
	cmd.Env = append(cmd.Env, roleVariable+"="+role)
	cmd.ExtraFiles = []*os.File{theirs}
	return &Peer{Process: Start(tb, cmd, options...), channel: ours}
}

// Send sends a message to the peer.
func (p *Peer) Send(message string) {
	p.tb.Helper()
	require.NoError(p.tb, p.channel.send(message), "sending %q to %s", message, p.name)
}

// Recv waits for the peer's next message.
func (p *Peer) Recv() string {
	p.tb.Helper()
	require.NoError(p.tb, p.channel.file.SetReadDeadline(time.Now().Add(Patience)))
	message, err := p.channel.receive()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.Signal(syscall.SIGQUIT) // The peer then shows where it is stuck.
	}
	if err != nil {
		p.tb.Fatalf("no message from %s: %v; its exit status is %d", p.name, err, p.Wait())
	}
	return message
}

// Expect fails the test unless the peer's next message is want.
func (p *Peer) Expect(want string) {
	p.tb.Helper()
	require.Equal(p.tb, want, p.Recv(), "message from %s", p.name)
}

// Ask sends a message and returns the next one from the peer.
func (p *Peer) Ask(request string) string {
	p.tb.Helper()
	p.Send(request)
	return p.Recv()
}

// Finish hangs up, and fails the test unless the peer's role then returns nil.
func (p *Peer) Finish() {
	p.tb.Helper()
	require.NoError(p.tb, p.channel.file.Close())
	require.Zero(p.tb, p.Wait(), "exit status of %s", p.name)
}
