package embedded

import (
	"errors"
	"maps"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// ListenOptions are the options of [Hub.Listen] and [Host].
type ListenOptions struct {
	// Group, a name or a number, may connect too.
	Group string
	// As replaces the credentials of whoever connects. It is for tests.
	As *Credentials
}

// A Listener lets other processes reach a hub.
type Listener struct {
	hub    *Hub
	as     *Credentials
	place  *place
	socket *polledSocket

	start, stop sync.Once
	accepting   sync.WaitGroup

	mu    sync.Mutex
	peers map[*peer]struct{}
}

// Listen serves h on a new socket at path. It makes the directory if need be,
// refuses one in which another user could meddle, and replaces a stale socket.
// A live one gives [abi.ErrManagerExists].
func (h *Hub) Listen(path string, options ListenOptions) (*Listener, error) {
	l, err := h.bind(path, options)
	if err == nil {
		l.serve()
	}
	return l, err
}

func (h *Hub) bind(path string, options ListenOptions) (*Listener, error) {
	place, fd, err := claim(path, options.Group)
	if err != nil {
		return nil, err
	}
	return &Listener{hub: h, as: options.As, place: place, socket: newPolledSocket(fd), peers: map[*peer]struct{}{}}, nil
}

func (l *Listener) serve() { l.start.Do(func() { l.accepting.Go(l.acceptAll) }) }

func (l *Listener) acceptAll() {
	for {
		var fd int
		var err error
		closed := l.socket.raw.Read(func(listener uintptr) bool {
			fd, _, err = unix.Accept4(int(listener), unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK)
			return !errors.Is(err, unix.EAGAIN)
		})
		switch {
		case closed != nil:
			return
		case err == nil:
			l.admit(fd)
		case !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ECONNABORTED):
			// Out of descriptors or memory, and nothing will say when that is over.
			time.Sleep(50 * time.Millisecond)
		}
	}
}

func (l *Listener) admit(fd int) {
	who, err := peerOf(fd)
	if err != nil {
		_ = unix.Close(fd)
		return
	}
	if l.as != nil {
		who = *l.as
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := l.hub.admit(fd, who, l.forget); p != nil {
		l.peers[p] = struct{}{}
	}
}

func (l *Listener) forget(p *peer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.peers, p)
}

// Close removes the socket, and ends the processes that came through it. When it
// returns, their death notices are queued.
func (l *Listener) Close() {
	l.stop.Do(func() {
		l.place.vacate()
		_ = l.socket.file.Close()
		l.accepting.Wait()
		l.mu.Lock()
		peers := maps.Clone(l.peers)
		l.mu.Unlock()
		for p := range peers {
			p.end()
		}
	})
}
