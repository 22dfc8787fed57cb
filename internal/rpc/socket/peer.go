package socket

import (
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/internal/rpc/session"
)

// Identify returns what the kernel vouches for about the peer of c.
//
// A Unix socket's credentials are those of whoever called connect, listen or
// socketpair. Only the first is sure to be the peer, as a listener may be init's
// and a pair may be ours, so they count only on a connection that was accepted.
func Identify(c net.Conn, accepted bool) session.Peer {
	peer := session.Peer{UID: session.NoUID}
	socket, ok := c.(syscall.Conn)
	if !ok {
		return peer
	}
	if addr, ok := vsockAddr(socket, unix.Getpeername); ok {
		peer.CID = addr.CID
		return peer
	}
	control(socket, func(fd int) {
		name, _ := unix.Getsockname(fd)
		// A socket without a name reads as "@".
		if local, ok := name.(*unix.SockaddrUnix); !accepted || !ok || local.Name == "" || local.Name == "@" {
			return
		}
		if credentials, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
			if peer.PID = credentials.Pid; credentials.Uid != unmappedUID() {
				peer.UID = credentials.Uid
			}
		}
		peer.SecurityContext, _ = unix.GetsockoptString(fd, unix.SOL_SOCKET, unix.SO_PEERSEC)
	})
	return peer
}

// unmappedUID is what the kernel reports for users that our namespace has no uid for.
var unmappedUID = sync.OnceValue(func() uint32 {
	uids, _ := os.ReadFile("/proc/self/uid_map")
	if slices.Equal(strings.Fields(string(uids)), []string{"0", "0", "4294967295"}) {
		return session.NoUID
	}
	text, _ := os.ReadFile("/proc/sys/kernel/overflowuid")
	if uid, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 32); err == nil {
		return uint32(uid)
	}
	return 65534
})

// KeepAlive makes a TCP connection fail when its peer has not been heard for about timeout.
func KeepAlive(c net.Conn, timeout time.Duration) {
	socket, ok := c.(syscall.Conn)
	if _, isTCP := c.LocalAddr().(*net.TCPAddr); !ok || !isTCP {
		return
	}
	const probes, longest = 3, 32767
	interval := int(min(max(timeout/(probes+1)/time.Second, 1), longest))
	control(socket, func(fd int) {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_KEEPALIVE, 1)
		for option, value := range map[int]int{
			unix.TCP_NODELAY: 1, unix.TCP_KEEPIDLE: interval, unix.TCP_KEEPINTVL: interval, unix.TCP_KEEPCNT: probes,
			// Probes are not sent while data waits to be acknowledged.
			unix.TCP_USER_TIMEOUT: int(min(timeout.Milliseconds(), 1<<31-1)),
		} {
			_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, option, value)
		}
	})
}
