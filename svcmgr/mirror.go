package svcmgr

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/go-svcmgr/servicemanager/bio"
	"github.com/go-svcmgr/servicemanager/driver"
	"github.com/go-svcmgr/servicemanager/svcmgr/internal/registry"
)

// The serving side of the mirror. Changes go to each standby as one-way calls,
// before they are acknowledged: once the driver has queued one, it holds the
// standby's references and survives us, and we have waited for nobody.

// batchSize bounds one call, far below what a standby's buffer takes.
const batchSize = 32 << 10

// A mirror is a standby that has attached.
type mirror struct {
	pid     int32
	handle  uint32 // of its node, which only we have
	pointer uint64 // of our node, which only it has

	// Until the first copy is complete, backlog has what it still lacks, by serial.
	backlog []item
	synced  bool
}

// An item is a service or a subscription, in whatever state it is when sent.
type item struct {
	service      *registry.Service
	subscription *registry.Subscription
}

func (i item) serial() uint64 {
	if i.service != nil {
		return i.service.Serial
	}
	return i.subscription.Serial
}

type mirrors struct {
	admitted []int32
	attached []*mirror
	changed  []item
	made     uint64
	out      bio.Writer
}

// cookie ends in a handle that no registry node can have.
func (r *mirror) cookie() uint64 { return r.pointer<<32 | 0xffffffff }

// lacks reports whether the first copy has yet to reach this serial.
func (r *mirror) lacks(serial uint64) bool {
	return !r.synced && len(r.backlog) > 0 && serial >= r.backlog[0].serial()
}

// Admit lets the process with this pid, and our uid, attach as a standby once.
func (m *Manager) Admit(ctx context.Context, pid int32) error {
	return m.Do(ctx, func() { m.mirrors.admitted = append(m.mirrors.admitted, pid) })
}

// Revoke undoes Admit, before the pid is reused.
func (m *Manager) Revoke(ctx context.Context, pid int32) error {
	return m.Do(ctx, func() { m.mirrors.revoke(pid) })
}

func (ms *mirrors) revoke(pid int32) (wasAdmitted bool) {
	i := slices.Index(ms.admitted, pid)
	if i >= 0 {
		ms.admitted = slices.Delete(ms.admitted, i, i+1)
	}
	return i >= 0
}

// answerMirror reports false for anything that is not a standby's request, which
// is then answered as any unknown code is.
func (m *Manager) answerMirror(rq *request) bool {
	switch rq.tx.Code {
	case attachCode:
		if rq.caller.UID == m.self.UID && m.mirrors.revoke(rq.caller.PID) {
			m.attach(rq)
			return true
		}
	case moreCode:
		for _, r := range m.mirrors.attached {
			if r.pointer == rq.tx.Target {
				m.copyMore(r)
				return true
			}
		}
	}
	return false
}

func (m *Manager) attach(rq *request) {
	version := rq.in.Int32()
	node, _ := rq.in.Object()
	if version != mirrorVersion || node.Type != bio.TypeHandle {
		rq.fail(bio.BadValue)
		return
	}
	m.mirrors.made++
	r := &mirror{pid: rq.caller.PID, handle: node.Handle(), pointer: standbyPointer + m.mirrors.made}
	for s := range m.registry.Services() {
		r.backlog = append(r.backlog, item{service: s})
	}
	for s := range m.registry.Subscriptions() {
		r.backlog = append(r.backlog, item{subscription: s})
	}
	slices.SortFunc(r.backlog, func(a, b item) int { return cmp.Compare(a.serial(), b.serial()) })
	m.thread.Acquire(r.handle)
	m.thread.LinkToDeath(r.handle, r.cookie())
	m.mirrors.attached = append(m.mirrors.attached, r)

	rq.out.Text(m.cfg.MirrorSecret)
	rq.out.Object(bio.FlatObject{Type: bio.TypeBinder, Value: r.pointer, Cookie: r.pointer})
}

// copyMore sends the next batch of the first copy. The standby asks for each, so
// that the copy cannot overflow its buffer, nor hold up our callers.
func (m *Manager) copyMore(r *mirror) {
	w := &m.mirrors.out
	w.Reset()
	// A registry that was once a copy may have a serial twice; lacks needs both on one side.
	for last := uint64(0); len(r.backlog) > 0 && (len(w.Data) < batchSize || r.backlog[0].serial() == last); r.backlog = r.backlog[1:] {
		next := r.backlog[0]
		if last = next.serial(); !next.removed() {
			writeItem(w, next)
		}
	}
	if r.synced = len(r.backlog) == 0; r.synced {
		r.backlog = nil
		writeMark(w, recordSynced)
	} else {
		writeMark(w, recordMore)
	}
	m.push(r)
}

// changed notes what the standbys must have before the current request ends.
func (m *Manager) changed(i item) {
	if len(m.mirrors.attached) != 0 {
		m.mirrors.changed = append(m.mirrors.changed, i)
	}
}

func (m *Manager) mirrorChanges() {
	ms := &m.mirrors
	for _, r := range slices.Backward(ms.attached) {
		m.mirrorChangesTo(r)
	}
	clear(ms.changed)
	ms.changed = ms.changed[:0]
}

func (m *Manager) mirrorChangesTo(r *mirror) {
	w := &m.mirrors.out
	w.Reset()
	for _, i := range m.mirrors.changed {
		switch {
		case !r.lacks(i.serial()):
			writeItem(w, i)
		case i.serial() > r.backlog[len(r.backlog)-1].serial():
			r.backlog = append(r.backlog, i)
		}
		if len(w.Data) >= batchSize && !m.push(r) {
			return
		}
	}
	if len(w.Data) > 0 {
		m.push(r)
	}
}

// push sends what is in mirrors.out. A standby that misses anything is killed,
// before the change is acknowledged: it must never serve a registry of the past.
func (m *Manager) push(r *mirror) bool {
	err := m.thread.Send(r.handle, recordsCode, driver.AcceptFDs, &m.mirrors.out.Message)
	m.mirrors.out.Reset()
	if err == nil {
		return true
	}
	if !errors.Is(err, driver.ErrDead) {
		m.log(slog.LevelWarn, "the standby does not keep up, and is replaced", pidAttr(r.pid))
		if !m.conn.IsEmbedded() { // where pids are whatever a test chose
			_ = unix.Kill(int(r.pid), unix.SIGKILL)
		}
	}
	m.detach(r.cookie())
	return false
}

func (m *Manager) detach(cookie uint64) {
	for i, r := range m.mirrors.attached {
		if r.cookie() == cookie {
			m.thread.UnlinkToDeath(r.handle, cookie)
			m.thread.Release(r.handle)
			m.mirrors.attached = slices.Delete(m.mirrors.attached, i, i+1)
			return
		}
	}
}

// standbysHolding returns how many standbys held s when it was last counted.
// The driver refuses calls to a dying process before it drops its references,
// so one that takes a call now was in that count.
func (m *Manager) standbysHolding(s *registry.Service) (n int) {
	for _, r := range slices.Backward(m.mirrors.attached) {
		if !r.lacks(s.Serial) && m.push(r) {
			n++
		}
	}
	return n
}

func (ms *mirrors) ready() (n uint32) {
	for _, r := range ms.attached {
		if r.synced {
			n++
		}
	}
	return n
}
