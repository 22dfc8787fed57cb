package svcmgr

import (
	"log/slog"
	"runtime/debug"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/internal/dialect"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// events joins a Manager to the driver and the registry, and keeps their
// callbacks out of its exported methods.
type events struct{ m *Manager }

func (e events) Serve(t *driver.Thread, tx *driver.Transaction) error {
	m := e.m
	// A wake-up may lose the race with the request that follows a reload.
	if m.newPolicy.Load() != nil {
		m.cfg.Policy = m.newPolicy.Swap(nil).checker
	}
	// No method takes a descriptor, and the policy may need one of its own.
	tx.CloseFDs()
	rq := &m.request
	rq.reset(tx)
	m.busy = true
	m.answerSafely(rq)
	if len(m.mirrors.changed) != 0 {
		m.mirrorChanges()
	}
	m.becomeIdle()

	// Freeing the buffer also releases every handle that we did not take.
	return t.Reply(tx, rq.status, &rq.out.Message)
}

// answerSafely turns a bug of ours into one failed request: the system goes
// down with its manager.
func (m *Manager) answerSafely(rq *request) {
	defer func() {
		if cause := recover(); cause != nil {
			m.journal.counters.Faults++
			m.log(slog.LevelError, "internal error; please report it",
				slog.Any("panic", cause), slog.String("stack", string(debug.Stack())))
			rq.fail(bio.UnknownError)
		}
	}()
	m.answer(rq)
}

// Died may be called from within a one-way call of ours on kernels before 4.14,
// when the registry must not change.
func (e events) Died(_ *driver.Thread, cookie uint64) {
	if e.m.lateDeaths = append(e.m.lateDeaths, cookie); !e.m.busy {
		e.m.becomeIdle()
	}
}

func (m *Manager) becomeIdle() {
	m.busy = false
	for _, cookie := range m.lateDeaths {
		m.bury(cookie)
	}
	m.lateDeaths = m.lateDeaths[:0]
}

func (m *Manager) bury(cookie uint64) {
	if m.following != nil && cookie == leaderCookie {
		m.following.orphaned = true
		m.attention.Store(true)
	}
	m.detach(cookie)
	// Standbys have death links of their own.
	m.registry.Bury(cookie, func(s *registry.Service) {
		if m.following == nil {
			m.journal.counters.Deaths++
			m.logService(slog.LevelInfo, "service died", s)
		}
	})
}

func (e events) Hold(n *registry.Node) {
	e.m.thread.Acquire(n.Handle)
	e.m.thread.LinkToDeath(n.Handle, n.Cookie)
}

func (e events) Drop(n *registry.Node) {
	e.m.thread.UnlinkToDeath(n.Handle, n.Cookie)
	e.m.thread.Release(n.Handle)
}

// The pointers of the nodes behind the "manager" entry. The first is not handle
// 0's node, as it has to accept dumpsys's descriptor. Closing a descriptor can
// block for as long as its sender likes (a socket that lingers, a FUSE file), and
// the driver may do it on our thread, so most callers get one that accepts none.
const (
	ownPointer     = 1
	guardedPointer = 1 << 32 // above those of the mirrors
)

// ownObject is for the caller of the current request.
func (m *Manager) ownObject() bio.FlatObject {
	own := bio.FlatObject{Type: bio.TypeBinder, Value: guardedPointer, Cookie: guardedPointer}
	if uid := m.request.caller.UID; uid == 0 || uid == m.self.UID || m.cfg.AndroidUIDs && uid == shellID {
		own.Flags, own.Value, own.Cookie = bio.NodeAcceptsFDs, ownPointer, ownPointer
	}
	if m.contexts {
		own.Flags |= bio.NodeSecurityContext
	}
	return own
}

// writeService writes the binder of s, or the null binder for nil.
func (m *Manager) writeService(w *bio.Writer, f dialect.Format, s *registry.Service) {
	switch {
	case s == nil:
		f.WriteNullBinder(w)
	case s.Node == nil:
		f.WriteBinder(w, m.ownObject(), dialect.Undeclared)
	default:
		f.WriteBinder(w, bio.FlatObject{Type: bio.TypeHandle, Value: uint64(s.Node.Handle)}, s.Node.Stability)
	}
}

// beginCallback starts a one-way call that sendCallback sends.
func (m *Manager) beginCallback(f dialect.Format, descriptor string) *bio.Writer {
	m.callback.Reset()
	f.WriteHeader(&m.callback, descriptor)
	return &m.callback
}

// sendCallback reports whether the driver queued the call. It refuses when the
// subscriber is dead, or has left its buffer full.
func (m *Manager) sendCallback(to *registry.Subscription) bool {
	err := m.thread.Send(to.Node.Handle, dialect.CallbackCode, driver.AcceptFDs, &m.callback.Message)
	if err != nil {
		m.journal.counters.LostCallbacks++
		m.log(slog.LevelWarn, "callback not delivered", slog.String("name", to.Name.Text),
			uidAttr(to.Caller.UID), pidAttr(to.Caller.PID), slog.String("error", err.Error()))
	}
	return err == nil
}
