package embedded

import (
	"errors"
	"io"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/model"
	"github.com/go-svcmgr/servicemanager/driver/internal/embedded/quota"
)

// A peer is the hub's side of a process that dialled it. The process lives as
// long as its first socket, on which nothing ever waits. For reads it asks for
// more sockets, which the hub makes: nobody can join another's process.
type peer struct {
	hub     *Hub
	process *process

	mu      sync.Mutex
	sockets map[*polledSocket]struct{} // nil once it has ended
}

// A line is the hub's side of one socket.
type line struct {
	peer   *peer
	socket *polledSocket
	first  bool
	in     frameReader
	out    frameWriter
	call   call

	// turn is locked from a request until its response is sent.
	turn     sync.Mutex
	sendErr  error
	trySend  func(fd uintptr) bool
	sendOnce func(fd uintptr)
}

// admit takes over a new connection, and returns its process unless it refuses
// it. ended is called when that process has ended.
func (h *Hub) admit(fd int, who Credentials, ended func(*peer)) *peer {
	account := h.ledger.Open(who.UID)
	if !account.Take(quota.Sockets, 1) {
		greeting{wireVersion, unix.EMFILE}.send(fd)
		h.closeRefused(fd)
		return nil
	}
	socket := newPolledSocket(fd)
	p := &peer{hub: h, sockets: map[*polledSocket]struct{}{socket: {}}}
	if p.process = h.add(who, account, p.hangUp); p.process == nil {
		_ = socket.file.Close()
		account.Give(quota.Sockets, 1)
		return nil
	}
	go func() {
		if greet(socket, fd) {
			p.newLine(socket, true).serve()
		}
		p.end()
		ended(p)
		p.closeSocket(socket)
	}()
	return p
}

// closeRefused keeps the listener going while descriptors that the caller sent
// along take their time to close.
func (h *Hub) closeRefused(fd int) {
	h.refusing <- struct{}{}
	go func() {
		_ = unix.Close(fd)
		<-h.refusing
	}()
}

func greet(socket *polledSocket, fd int) bool {
	_ = socket.file.SetReadDeadline(time.Now().Add(greetingTimeout))
	theirs, err := readGreeting(socket)
	if err != nil {
		return false
	}
	_ = socket.file.SetReadDeadline(time.Time{})
	greeting{version: wireVersion}.send(fd)
	return theirs.version == wireVersion
}

func (p *peer) end() { p.hub.end(p.process) }

func (p *peer) hangUp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for socket := range p.sockets {
		socket.shutDown()
	}
	p.sockets = nil
}

func (p *peer) closeSocket(socket *polledSocket) {
	p.mu.Lock()
	delete(p.sockets, socket)
	p.mu.Unlock()
	_ = socket.file.Close()
	p.process.account.Give(quota.Sockets, 1)
}

// addSocket returns the client's end of a new socket.
func (p *peer) addSocket() (*model.Payload, unix.Errno) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sockets == nil {
		return nil, errnoGone
	}
	if !p.process.account.Take(quota.Sockets, 1) {
		return nil, unix.EMFILE
	}
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		p.process.account.Give(quota.Sockets, 1)
		return nil, unix.EMFILE
	}
	_ = unix.SetNonblock(ends[0], true)
	socket := newPolledSocket(ends[0])
	p.sockets[socket] = struct{}{}
	go func() {
		p.newLine(socket, false).serve()
		p.closeSocket(socket)
	}()
	return &model.Payload{Files: ends[1:]}, 0
}

func (p *peer) newLine(socket *polledSocket, first bool) *line {
	l := &line{peer: p, socket: socket, first: first}
	l.in.stream, l.call.respond = socket, l.respond
	l.sendOnce = func(fd uintptr) { l.sendErr = l.out.flush(int(fd)) }
	l.trySend = func(fd uintptr) bool {
		l.sendOnce(fd)
		return !errors.Is(l.sendErr, unix.EAGAIN)
	}
	return l
}

// serve returns when the socket is of no more use, and no response is pending.
func (l *line) serve() {
	var err error
	for err == nil {
		err = l.serveRequest()
	}
	// A client closes spare sockets between requests. All else ends its process.
	if !errors.Is(err, io.EOF) || l.awaitsWork() {
		l.peer.end()
	}
	l.turn.Lock()
}

// awaitsWork reports whether a read of this line waits in the model.
func (l *line) awaitsWork() bool {
	h := l.peer.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	return l.call.waits
}

func (l *line) serveRequest() error {
	var request frame
	size, fds, err := l.in.readHead(&request)
	waitsOnFirst := l.first && request.kind == opExchange && request.value != 0
	if err == nil && waitsOnFirst {
		err = errBadFrame
	}
	if err != nil {
		closeAll(fds)
		return err
	}
	if request.payload, err = l.readPayload(size, fds); err != nil {
		return errBadFrame
	}
	l.turn.Lock()
	if l.call.request = request; request.kind != opNewSocket {
		l.peer.hub.submit(l.peer.process, &l.call)
		return nil
	}
	discard(l.call.request.takePayload())
	payload, errno := l.peer.addSocket()
	l.call.response = frame{kind: uint32(errno), payload: payload}
	l.respond()
	return nil
}

// readPayload drops one that is over the quota, which fails its transaction.
func (l *line) readPayload(size int, fds []int) (*model.Payload, error) {
	if size < 0 {
		return nil, nil
	}
	payload := new(model.Payload)
	if !payload.Reserve(l.peer.process.account, size, len(fds)) {
		closeAll(fds)
		return nil, l.in.skipPayload(size)
	}
	payload.Bytes, payload.Files = make([]byte, size), fds
	if err := l.in.readPayload(payload.Bytes); err != nil {
		discard(payload)
		return nil, err
	}
	return payload, nil
}

// respond leaves whatever the socket does not take at once to a goroutine.
func (l *line) respond() {
	l.out.load(&l.call.response)
	err := l.socket.raw.Control(l.sendOnce)
	if err == nil && errors.Is(l.sendErr, unix.EAGAIN) {
		go func() { l.responded(l.socket.raw.Write(l.trySend)) }()
		return
	}
	l.responded(err)
}

func (l *line) responded(err error) {
	if err != nil || l.sendErr != nil {
		go l.peer.end()
	}
	l.out.head, l.out.rest = nil, nil
	discard(l.call.response.takePayload())
	l.turn.Unlock()
}
