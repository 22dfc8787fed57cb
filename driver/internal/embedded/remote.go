package embedded

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/driver/internal/abi"
)

// maxIdleWires bounds the sockets that are kept for later reads.
const maxIdleWires = 16

// remote is the transport to a hub in another process. Sockets belong to no
// thread: a request names its thread, and a read borrows a socket while it waits.
type remote struct {
	mapping mapping

	firstMu sync.Mutex
	first   *wire // for all that never waits; the process ends with it

	mu   sync.Mutex
	idle []*wire
}

// A wire is a client's side of one socket.
type wire struct {
	fd  int // -1 once closed
	in  frameReader
	out frameWriter
}

func newWire(fd int) *wire { return &wire{fd: fd, in: frameReader{stream: blockingSocket(fd)}} }

func (r *remote) roundTrip(request frame, room []byte) (response, error) {
	if len(room) == 0 {
		r.firstMu.Lock()
		defer r.firstMu.Unlock()
		return r.first.roundTrip(&request, nil, r.mapping)
	}
	w, refusal, err := r.borrow()
	if w == nil {
		return response{errno: refusal}, err
	}
	defer r.giveBack(w)
	return w.roundTrip(&request, room, r.mapping)
}

func (r *remote) borrow() (*wire, unix.Errno, error) {
	r.mu.Lock()
	if last := len(r.idle) - 1; last >= 0 {
		w := r.idle[last]
		r.idle = r.idle[:last]
		r.mu.Unlock()
		return w, 0, nil
	}
	r.mu.Unlock()

	answer, err := r.roundTrip(frame{kind: opNewSocket}, nil)
	if err != nil || answer.errno != 0 {
		return nil, answer.errno, err
	}
	if len(answer.files) != 1 {
		closeAll(answer.files)
		return nil, unix.EMFILE, nil
	}
	return newWire(answer.files[0]), 0, nil
}

func (r *remote) giveBack(w *wire) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.idle) < maxIdleWires {
		r.idle = append(r.idle, w)
	} else {
		w.close()
	}
}

func (r *remote) close() {
	// This ends an Interrupt that holds the lock, and ends the process even if a
	// child that has forked and not yet run its program shares the socket.
	_ = unix.Shutdown(r.first.fd, unix.SHUT_RDWR)
	r.firstMu.Lock()
	r.first.close()
	r.firstMu.Unlock()

	r.mu.Lock()
	defer r.mu.Unlock()
	for _, w := range r.idle {
		w.close()
	}
	r.idle = nil
}

func (w *wire) close() {
	_ = unix.Close(w.fd)
	w.fd = -1
}

func (w *wire) roundTrip(request *frame, room []byte, m mapping) (response, error) {
	if w.fd < 0 {
		return response{}, abi.ErrGone
	}
	w.out.load(request)
	err := w.out.flush(w.fd)
	var r response
	if err == nil {
		r, err = w.readResponse(room, m)
	}
	if err == nil {
		return r, nil
	}
	closeAll(r.files)
	// The two sides are out of step for good.
	_ = unix.Shutdown(w.fd, unix.SHUT_RDWR)
	if errors.Is(err, errBadFrame) {
		return response{}, abi.ErrProtocol
	}
	return response{}, abi.ErrGone
}

func (w *wire) readResponse(room []byte, m mapping) (response, error) {
	var f frame
	size, fds, err := w.in.readHead(&f)
	r := response{errno: unix.Errno(f.kind), value: f.value, filled: copy(room, f.commands), files: fds}
	if err != nil {
		return r, err
	}
	tx, _ := m.lastTransaction(f.commands)
	if r.filled < len(f.commands) || max(size, 0) != len(tx.buffer) {
		return r, errBadFrame
	}
	return r, w.in.readPayload(tx.buffer)
}
